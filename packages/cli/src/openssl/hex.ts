import { UsageError } from '../command.js';
import { warn } from '../terminal/streams.js';

/** `option` names it in messages. The text may be a key, so they never show it. */
export function parseHex(option: string, text: string): Buffer {
  if (/^([0-9a-f]{2})*$/i.test(text)) return Buffer.from(text, 'hex');
  throw new UsageError(`${option} takes pairs of hex digits, and nothing else`);
}

/** Cuts or pads the value to its length, as `openssl enc` does, and warns of either. */
export function parseHexToLength(option: string, text: string, length: number): Buffer {
  const digits = 2 * length;
  const bytes = parseHex(option, text.slice(0, digits).padEnd(digits, '0'));
  if (text.length < digits) warn(`${option} is short of ${digits} hex digits; padding with zeros`);
  if (text.length > digits) warn(`${option} has over ${digits} hex digits; ignoring the rest`);
  return bytes;
}
