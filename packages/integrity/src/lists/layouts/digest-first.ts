// Lines that stand alone: GNU's, BSD's, OpenSSL's, and magnet links. They may be mixed.

import { quoteBytes } from '#integrity/names';
import type { ListFormat } from '#integrity/sum';
import { findAlgorithm } from '#sdk';
import type { ByteString } from '#system';
import { isWholeHex, toHex } from '../digests.js';
import { BadLine, type Layout, type WrittenEntry } from '../layout.js';
import { readMagnet } from './magnet.js';

const UNTAGGED = /^[ \t]*(\\?)([A-Za-z\d+/]+={0,2})[ \t](.+)$/s;
const TAGGED = /^[ \t]*(\\?)([A-Za-z][\w/-]*) *\((.*)\)[ \t]*=[ \t]*([^ \t)]+)[ \t]*$/s;
const ESCAPED: Readonly<Record<string, string>> = { '\\': '\\', n: '\n', r: '\r' };
const SHORTEST_TELLING_DIGITS = 8;

function unescapeName(name: ByteString): ByteString {
  return name.replace(/\\(.?)/gs, (_, letter: string) => {
    if (!ESCAPED[letter]) throw new BadLine('its name has an escape other than \\\\, \\n and \\r');
    return ESCAPED[letter];
  });
}

export function isTagged(line: ByteString): boolean {
  return findAlgorithm(TAGGED.exec(line)?.[2] ?? '') !== undefined;
}

export function looksDigestFirst(line: ByteString): boolean {
  const digits = toHex(UNTAGGED.exec(line)?.[2] ?? '')?.length ?? 0;
  return digits >= SHORTEST_TELLING_DIGITS || isTagged(line) || line.startsWith('magnet:?');
}

function whyNoEntry(line: ByteString): string {
  if (/^[ \t]*[\da-f]{8,}[ \t]*$/i.test(line)) return 'it has a digest, but no name';
  if (/^\s*[[{]\s*$|^\[\{"/.test(line)) return 'a list in JSON has one whole object on each line';
  // Not in the middle of a character.
  const shown = /^.{0,40}[\x80-\xbf]{0,3}/s.exec(line)![0];
  const start = quoteBytes(shown.length < line.length ? `${shown}...` : line);
  return `${start} is not a digest and a name; a comment starts with #`;
}

/** The commonest line by far, without the patterns, which would take most of the reading time. */
function readPlain(line: ByteString): WrittenEntry | undefined {
  const gap = line.indexOf(' ');
  const marker = line[gap + 1];
  if (
    gap < SHORTEST_TELLING_DIGITS ||
    (marker !== ' ' && marker !== '*') ||
    line.length === gap + 2
  )
    return undefined;
  const text = line.slice(0, gap);
  return isWholeHex(text) ? { name: line.slice(gap + 2), digests: [{ text }] } : undefined;
}

export class DigestFirstLayout implements Layout {
  format: ListFormat | undefined;
  /** BSD's `-r` puts no marker before the name. The first entry settles which this list is. */
  #isReversed: boolean | undefined;

  read(line: ByteString): WrittenEntry {
    const plain = this.format === 'gnu' ? readPlain(line) : undefined;
    if (plain) return plain;
    const untagged = UNTAGGED.exec(line);
    if (untagged && toHex(untagged[2]!)) return this.#readUntagged(line, untagged);
    const tagged = TAGGED.exec(line);
    if (tagged) {
      const [, mark, tag, name, text] = tagged;
      this.format = 'bsd';
      return { name: mark ? unescapeName(name!) : name, digests: [{ text: text!, tag }] };
    }
    if (!line.startsWith('magnet:?')) throw new BadLine(whyNoEntry(line));
    this.format = undefined;
    return readMagnet(line);
  }

  #readUntagged(line: ByteString, match: RegExpExecArray): WrittenEntry {
    const text = match[2]!;
    const rest = match[3]!;
    if (text.length <= 10 && /^\d+ \d+ ./s.test(line)) {
      throw new BadLine(
        'it has the decimal CRC of plain cksum, which is not supported; use cksum -a',
      );
    }
    const hasMarker = rest[0] === ' ' || rest[0] === '*';
    if (hasMarker && rest.length === 1) throw new BadLine('it has a digest, but no name');
    // A title may start with a short word that is also hex, and must settle nothing.
    const isReversed = this.#isReversed ?? !hasMarker;
    if (text.length >= SHORTEST_TELLING_DIGITS) this.#isReversed = isReversed;
    else if (!hasMarker) throw new BadLine(whyNoEntry(line));
    if (!isReversed && !hasMarker) {
      throw new BadLine('one space follows its digest, where earlier entries have two characters');
    }
    this.format = isReversed ? undefined : 'gnu';
    const name = isReversed ? rest : rest.slice(1);
    return { name: match[1] ? unescapeName(name) : name, digests: [{ text }] };
  }
}
