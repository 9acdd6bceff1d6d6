// `cksum --base64 --untagged` of a short BLAKE2b. Only its algorithm tells such a digest from a word.
import type { ByteString } from '#system';
import { type Format, unescapeName, type WrittenEntry } from './format.js';

const ENTRY = /^(\\?)((?:[A-Za-z\d+/]{4})+) [ *](.+)$/s;

function read(line: ByteString): WrittenEntry | undefined {
  const [, escapeMark, text, name] = ENTRY.exec(line) ?? [];
  if (!text || !name) return undefined;
  return { name: escapeMark ? unescapeName(name) : name, digests: [{ text }] };
}

export const cksum: Format = { anywhere: { fits: () => false, parser: () => ({ read }) } };
