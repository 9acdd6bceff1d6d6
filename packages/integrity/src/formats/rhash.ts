// RHash's lines with several digests after the name.
import type { ByteString } from '#system';
import { BadLine, type Format, type LineParser, startsLikeName } from './format.js';

const COLUMN = /^([\da-f]{8,}|[a-z2-7]{32}|[a-z2-7]{39})$/i;

/** How many digests end the line, each after two spaces. */
function countColumns(line: ByteString): number {
  const fields = line.trimEnd().split('  ');
  return fields.length - 1 - fields.findLastIndex((field, at) => at === 0 || !COLUMN.test(field));
}

function parser(fitting: readonly ByteString[]): LineParser {
  const columns = Math.min(...fitting.map(countColumns));
  return {
    claims: (line) => (line[0] === ';' || startsLikeName(line)) && countColumns(line) >= columns,
    read(line) {
      if (countColumns(line) < columns) {
        throw new BadLine(`the entries of this list are a name and ${columns} digests`);
      }
      const fields = line.trimEnd().split('  ');
      const digests = fields.splice(-columns).map((text) => ({ text }));
      return { name: fields.join('  '), digests };
    },
  };
}

export const rhash: Format = { byLines: { fits: (line) => countColumns(line) > 1, parser } };
