// The lines that only xxhsum writes: `XXH3_DIGEST  NAME`, and `XXH64_LE (NAME) = DIGEST`.
import type { ByteString } from '#system';
import { readTagged } from './bsd.js';
import { type Format, reversedHex, unescapeName, type WrittenEntry } from './format.js';

const PREFIXED = /^[ \t]*(\\?)XXH3_([\da-fA-F]+) [ *](.+)$/s;
const LITTLE_ENDIAN = /^[ \t]*\\?(XXH\d+)_LE \(/;

function read(line: ByteString): WrittenEntry | undefined {
  if (!line.includes('XXH')) return undefined;
  const [, escapeMark, text, name] = PREFIXED.exec(line) ?? [];
  if (text && name)
    return { name: escapeMark ? unescapeName(name) : name, digests: [{ text, tag: 'XXH3' }] };
  const [, tag] = LITTLE_ENDIAN.exec(line) ?? [];
  const entry = tag ? readTagged(line) : undefined;
  return entry && { ...entry, digests: [{ text: reversedHex(entry.digests[0]!.text), tag }] };
}

export const xxhsum: Format = {
  anywhere: {
    fits: (line) => PREFIXED.test(line) || LITTLE_ENDIAN.test(line),
    parser: () => ({ read }),
  },
};
