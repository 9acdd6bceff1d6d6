// SFV, and RHash's lines with several digests.
import type { ByteString } from '#system';
import { BadLine, type Layout } from '../layout.js';
import { isTagged } from './digest-first.js';

const SFV_ENTRY = /^(.+)[ \t]([\da-f]{8})[ \t]*$/is;
const COLUMN = /^([\da-f]{8,}|[a-z2-7]{32}|[a-z2-7]{39})$/i;

export function looksLikeSfv(line: ByteString): boolean {
  return SFV_ENTRY.test(line) && !isTagged(line);
}

/** How many digests end the line, each after two spaces. */
export function countColumns(line: ByteString): number {
  const fields = line.trimEnd().split('  ');
  return fields.length - 1 - fields.findLastIndex((field, at) => at === 0 || !COLUMN.test(field));
}

/** `#1 hit.mp3` is a name; `# text` is a comment. */
function startsLikeName(line: ByteString): boolean {
  return /^#[^#\s]/.test(line);
}

export function sfvLayout(): Layout {
  return {
    format: 'sfv',
    claims: (line) => startsLikeName(line) && SFV_ENTRY.test(line),
    read(line) {
      if (line.startsWith(';')) return undefined;
      const [, name, text] = SFV_ENTRY.exec(line) ?? [];
      if (!text) throw new BadLine('an SFV entry is a name, a space and 8 hex digits');
      return { name, digests: [{ text, tag: 'CRC32' }] };
    },
  };
}

export function columnsLayout(columns: number): Layout {
  return {
    claims: (line) => startsLikeName(line) && countColumns(line) >= columns,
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
