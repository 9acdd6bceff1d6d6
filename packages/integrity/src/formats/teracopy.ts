// `DIGEST ?ALGORITHM*NAME`, as TeraCopy, ExactFile and fsum write it.
import type { ByteString } from '#system';
import type { Format, WrittenEntry } from './format.js';

const ENTRY = /^[ \t]*([\da-f]{8,}) \?([\w/-]+)\*(.+)$/is;

function read(line: ByteString): WrittenEntry | undefined {
  const [, text, tag, name] = (line.includes(' ?') && ENTRY.exec(line)) || [];
  return text ? { name, digests: [{ text, tag }] } : undefined;
}

export const teracopy: Format = {
  anywhere: { fits: (line) => ENTRY.test(line), parser: () => ({ read }) },
  algorithmInComment: (comment) => /^; (\S+) checksums created by TeraCopy/.exec(comment)?.[1],
};
