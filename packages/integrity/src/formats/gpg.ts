// `gpg --print-md` and `--print-mds`: `NAME: ` and groups of hex digits, which wrap onto more lines.
import type { ByteString } from '#system';
import {
  BadLine,
  type Format,
  type LineParser,
  startsLikeName,
  type WrittenEntry,
} from './format.js';

const AFTER_NAME = /^(?:(\w+) = )?([\dA-F \t]*)$/;
const MOST_DIGITS = 128;
const SAMPLED_LINES = 16;

interface Part {
  readonly name: ByteString | undefined;
  readonly tag: string | undefined;
  readonly groups: readonly string[];
}

function parse(line: ByteString): Part | undefined {
  const colon = line.lastIndexOf(':');
  const [, tag, digits] = AFTER_NAME.exec(line.slice(colon + 1).trim()) ?? [];
  if (digits === undefined) return undefined;
  const groups: string[] = digits.match(/\w+/g) ?? [];
  const width = groups[0]?.length ?? 2;
  if (![2, 4, 8].includes(width) || groups.some(({ length }) => length !== width)) return undefined;
  return { name: colon < 0 ? undefined : line.slice(0, colon), tag, groups };
}

function parser(): LineParser {
  let open: { name?: ByteString; tag?: string; text: string; line: number } | undefined;

  function close(): WrittenEntry | undefined {
    return open && { name: open.name, line: open.line, digests: [open] };
  }

  return {
    claims: (line) => startsLikeName(line) && Boolean(parse(line)?.groups.length),
    read(line, number) {
      const part = parse(line);
      if (!part) throw new BadLine('it is not a part of what gpg --print-md prints');
      const { name, tag, groups } = part;
      const text = groups.join('');
      // After a long name, even the tag is on the next line.
      if (open && name === undefined && (!tag || open.text === '')) {
        open.tag ??= tag;
        if (open.text.length <= MOST_DIGITS) open.text += text;
        return undefined;
      }
      const closed = close();
      open = { name, tag, text, line: number };
      return closed;
    },
    rest: () => (open ? [close()!] : []),
  };
}

export const gpg: Format = {
  bySample({ lines }) {
    const parts = lines.slice(0, SAMPLED_LINES).map(parse);
    const fitting = parts.filter((part) => part !== undefined);
    const isTelling = fitting.some(
      ({ groups }) => groups.length > 2 && groups.join('').length > 20,
    );
    return isTelling && 2 * fitting.length >= parts.length ? parser() : undefined;
  },
};
