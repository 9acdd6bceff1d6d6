import { readFileSync } from 'node:fs';

/**
 * The arguments after the script's name, as the bytes that were typed. Node decodes them as UTF-8
 * and loses whatever is not; Linux still has the originals.
 */
export function argumentBytes(): Buffer[] {
  const words = process.argv.slice(2);
  const decoded = words.map((word) => Buffer.from(word));
  if (!words.some((word) => word.includes('\ufffd'))) return decoded;
  let commandLine: string;
  try {
    commandLine = readFileSync('/proc/self/cmdline', 'latin1');
  } catch {
    return decoded;
  }
  const originals = commandLine
    .split('\0')
    .slice(-words.length - 1, -1)
    .map((word) => Buffer.from(word, 'latin1'));
  return words.every((word, at) => originals[at]?.toString() === word) ? originals : decoded;
}
