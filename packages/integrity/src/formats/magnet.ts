import type { ByteString } from '#system';
import {
  BadLine,
  type Format,
  parseSize,
  type WrittenDigest,
  type WrittenEntry,
} from './format.js';

const START = 'magnet:?';
const BASE32_ALPHABET = 'abcdefghijklmnopqrstuvwxyz234567';

function percentDecode(text: ByteString): ByteString {
  return text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function base32ToHex(text: string): string {
  const digits = [...text.toLowerCase()].map((digit) => BigInt(BASE32_ALPHABET.indexOf(digit)));
  const value = digits.reduce((sum, digit) => 32n * sum + digit, 0n);
  return value.toString(16).padStart((5 * text.length) / 4, '0');
}

function readTopic(topic: string): WrittenDigest {
  const [, tag, text = ''] = /^urn:(.+):([^:]+)$/.exec(topic) ?? [];
  if (!tag) throw new BadLine('its xt is not urn:ALGORITHM:DIGEST');
  return { tag, text: tag === 'sha1' && /^[a-z2-7]{32}$/i.test(text) ? base32ToHex(text) : text };
}

function fits(line: ByteString): boolean {
  return line.startsWith(START);
}

function read(line: ByteString): WrittenEntry | undefined {
  if (!fits(line)) return undefined;
  const fields = line
    .slice(START.length)
    .replace(/(?<! ) +$/, '')
    .split('&');
  const values = (key: string) =>
    fields.filter((field) => field.startsWith(`${key}=`)).map((field) => field.slice(3));
  const [names, sizes, topics] = [values('dn'), values('xl'), values('xt')];
  if (names.length !== 1) throw new BadLine('a magnet link needs one name, in dn');
  if (sizes.length > 1) throw new BadLine('it has two sizes');
  return {
    name: percentDecode(names[0]!),
    size: sizes.length > 0 ? parseSize(sizes[0]) : undefined,
    digests: topics.map(readTopic),
  };
}

export const magnet: Format = { anywhere: { fits, parser: () => ({ read }) } };
