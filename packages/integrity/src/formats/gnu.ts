// `DIGEST  NAME`, as sha256sum writes it, and `DIGEST NAME`, as BSD's `-r` does.
import { quoteBytes } from '#integrity/names';
import { type ByteString, invalidArgument } from '#system';
import {
  type AlikeEntries,
  alikeEntries,
  BadLine,
  escapeName,
  type LineParser,
  type ListFormat,
  NEEDS_ESCAPE,
  toHex,
  unescapeName,
  type WritableFormat,
  type WrittenEntry,
} from './format.js';

const ENTRY = /^[ \t]*(\\?)([A-Za-z\d+/]+={0,2})[ \t](.+)$/s;
const SHORTEST_TELLING_DIGITS = 8;

export function notAnEntry(line: ByteString): BadLine {
  if (/^[ \t]*[\da-f]{8,}[ \t]*$/i.test(line)) return new BadLine('it has a digest, but no name');
  if (/^\s*[[{]\s*$|^\[\{"/.test(line))
    return new BadLine('a list in JSON has one whole object on each line');
  // Not in the middle of a character.
  const shown = /^.{0,40}[\x80-\xbf]{0,3}/s.exec(line)![0];
  const start = quoteBytes(shown.length < line.length ? `${shown}...` : line);
  return new BadLine(`${start} is not a digest and a name; a comment starts with #`);
}

class GnuParser implements LineParser {
  format: ListFormat | undefined;
  /** BSD's `-r` puts no marker before the name. The first entry settles which this list is. */
  #isReversed: boolean | undefined;

  read(line: ByteString): WrittenEntry | undefined {
    const [, escapeMark, text, rest] = ENTRY.exec(line) ?? [];
    if (!text || !rest || !toHex(text)) return undefined;
    if (text.length <= 10 && /^(\d+ |\d{5} +)\d+ ./s.test(line)) {
      throw new BadLine(
        'it has the decimal checksum of plain cksum or sum, which is not supported; use cksum -a sha256',
      );
    }
    const hasMarker = rest[0] === ' ' || rest[0] === '*';
    if (hasMarker && rest.length === 1) throw new BadLine('it has a digest, but no name');
    // A title may start with a short word that is also hex, and must settle nothing.
    const isReversed = this.#isReversed ?? !hasMarker;
    if (text.length >= SHORTEST_TELLING_DIGITS) this.#isReversed = isReversed;
    else if (!hasMarker) throw notAnEntry(line);
    if (!isReversed && !hasMarker) {
      throw new BadLine('one space follows its digest, where earlier entries have two characters');
    }
    this.format = isReversed ? undefined : 'gnu';
    const name = isReversed ? rest : rest.slice(1);
    return { name: escapeMark ? unescapeName(name) : name, digests: [{ text }] };
  }

  readAlike(lines: readonly ByteString[], start: number, digits: number): AlikeEntries | undefined {
    if (this.#isReversed !== false) return undefined;
    const names: ByteString[] = [];
    const digests: string[] = [];
    for (let at = start; at < lines.length; at++) {
      const line = lines[at]!;
      if (line.length <= digits + 3 || line[digits] !== ' ' || line.includes('\0')) break;
      if (line[digits + 1] !== ' ' && line[digits + 1] !== '*') break;
      digests.push(line.slice(0, digits));
      names.push(line.slice(digits + 2));
    }
    return alikeEntries(names, digests, digits);
  }
}

export const gnu: WritableFormat = {
  anywhere: {
    fits: (line) => (toHex(ENTRY.exec(line)?.[2] ?? '')?.length ?? 0) >= SHORTEST_TELLING_DIGITS,
    parser: () => new GnuParser(),
  },
  writing: {
    takesZero: true,
    takesBase64: true,
    isUntagged: true,
    start(specs, { binary, zero, base64 }) {
      if (specs.length > 1) throw invalidArgument('The gnu format holds one algorithm; use bsd');
      // As xxhsum marks it, to tell it from XXH64.
      const mark = specs[0]!.name === 'xxh3' && !base64 ? 'XXH3_' : '';
      const gap = binary ? ' *' : '  ';
      const end = zero ? '\0' : '\n';
      return {
        line: (name, _size, digests) =>
          zero || !NEEDS_ESCAPE.test(name)
            ? mark + digests[0] + gap + name + end
            : `\\${mark}${digests[0]}${gap}${escapeName(name)}\n`,
      };
    },
  },
};
