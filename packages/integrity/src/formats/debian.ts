// Debian's Release files, and the same fields in a .dsc.
import { BadLine, type Format, type LineParser, parseSize } from './format.js';

const DIGEST_FIELD = /^(?:(MD5)Sum|(?:Checksums-)?(SHA\d+)|Files):[ \t]*$/i;
const ENTRY = /^[ \t]+([\da-f]+) +(\d+) (.+)$/is;

function parser(): LineParser {
  let tag: string | undefined;
  return {
    read(line) {
      const [, text, size, name] = ENTRY.exec(line) ?? [];
      if (text && tag) return { name, size: parseSize(size), digests: [{ text, tag }] };
      if (/^[ \t]/.test(line)) {
        if (tag) throw new BadLine('the entries of this field are a digest, a size and a path');
        if (text && text.length >= 32) throw new BadLine('its field names no known algorithm');
        return undefined;
      }
      if (!/^[\w-]+:(\s|$)/.test(line) || /^(MD5Sum|SHA\d+):\s*\S/i.test(line)) {
        throw new BadLine('it is neither a field of a Release file nor an entry in one');
      }
      const field = DIGEST_FIELD.exec(line);
      tag = field ? (field[2] ?? 'MD5') : undefined;
      return undefined;
    },
  };
}

export const debian: Format = {
  byHeader: (line, next = '') =>
    DIGEST_FIELD.test(line) && ENTRY.test(next) ? parser() : undefined,
};
