import { getAlgorithm } from '#sdk';
import { type ByteString, toBuffer, toText } from '#system';
import {
  type Facts,
  isLinkMode,
  NO_OWNER,
  permissionsOf,
  UNKNOWN,
  unpackXattrs,
} from './record.js';
import type { Difference } from './scan/differences.js';
import type { FileDescription, Finding, MetadataField } from './types.js';

const MAX_VALUE_CHARACTERS = 96;

/** Cuts a file's `content` into its digests. */
export function digestSplitter(algorithms: readonly string[]): (content: ByteString) => Buffer[] {
  const lengths = algorithms.map((name) => getAlgorithm(name).digestBytes);
  return (content) => {
    let end = 0;
    return lengths.map((length) => {
      end += length;
      return toBuffer(content.slice(end - length, end));
    });
  };
}

function isoTime(timeUs: number): string | undefined {
  const date = new Date(Math.floor(timeUs / 1000));
  return Number.isNaN(date.getTime()) ? undefined : date.toISOString();
}

/** Text, with the final NUL that a security label has, or else hex as `getfattr` spells it. */
function textOrHex(bytes: ByteString): string {
  const text = toText(bytes);
  const isText = text !== undefined && /^(?!0x)\P{Cc}*\0?$/u.test(text);
  return isText ? text : `0x${toBuffer(bytes).toString('hex')}`;
}

function describeXattrs({ xattrs = '' }: Facts): Record<string, string> {
  return Object.fromEntries([...unpackXattrs(xattrs)].map((pair) => pair.map(textOrHex)));
}

/** Values of an attribute may be long, and differ only near their ends. */
function excerpts(values: (string | undefined)[]): (string | undefined)[] {
  const [before = '', after = ''] = values;
  let shared = 0;
  while (shared < before.length && before[shared] === after[shared]) shared++;
  const start =
    shared > MAX_VALUE_CHARACTERS / 2 &&
    Math.max(before.length, after.length) > MAX_VALUE_CHARACTERS
      ? shared - 16
      : 0;
  const end = start + MAX_VALUE_CHARACTERS;
  return values.map(
    (value) =>
      value &&
      `${start > 0 ? '...' : ''}${value.slice(start, end)}${value.length > end ? '...' : ''}`,
  );
}

/** Such as `changed mode 0644 -> 0600, xattrs user.tag (none) -> red`. `quote` makes a name safe. */
export function changesText(finding: Finding, quote: (text: string) => string): string | undefined {
  const { changes, expected, actual } = finding;
  const both = (value: (file: FileDescription) => string | number | undefined) =>
    [expected, actual].map((file) => (file && value(file)) ?? '(none)').join(' -> ');
  function xattrsText(): string {
    const sides = [expected, actual].map((file) => new Map(Object.entries(file?.xattrs ?? {})));
    const names = new Set(sides.flatMap((side) => [...side.keys()]));
    const parts = [...names].sort().flatMap((name) => {
      const values = sides.map((side) => side.get(name));
      if (values[0] === values[1]) return [];
      const shown = excerpts(values).map((value) =>
        value === undefined ? '(none)' : quote(value),
      );
      return `${quote(name)} ${shown.join(' -> ')}`;
    });
    return parts.join(', ');
  }
  const texts: Record<MetadataField, () => string> = {
    mode: () => both(({ mode }) => mode),
    owner: () => both(({ uid, gid }) => `${uid}:${gid}`),
    target: () => both(({ target }) => target && quote(target)),
    size: () => both(({ size }) => size),
    xattrs: xattrsText,
  };
  if (!changes?.length) return undefined;
  return `changed ${changes.map((field) => `${field} ${texts[field]()}`).join(', ')}`;
}

/** Turns what the scan keeps into what callers see. */
export class Describer {
  readonly #algorithms: readonly string[];
  readonly #split: (content: ByteString) => Buffer[];
  /** Both sides of a finding often have one mtime, and writing it is the dearest step. */
  #last = { mtimeUs: 0, text: isoTime(0) };

  constructor(algorithms: readonly string[]) {
    this.#algorithms = algorithms;
    this.#split = digestSplitter(algorithms);
  }

  digests(content: ByteString): Record<string, string> {
    const digests: Record<string, string> = {};
    for (const [at, digest] of this.#split(content).entries()) {
      digests[this.#algorithms[at]!] = digest.toString('hex');
    }
    return digests;
  }

  file({ size, mtimeUs, mode, uid, gid, content }: Facts): FileDescription {
    if (mtimeUs !== this.#last.mtimeUs) this.#last = { mtimeUs, text: isoTime(mtimeUs) };
    const stat = mode !== UNKNOWN && {
      mtime: this.#last.text,
      mode: permissionsOf(mode).toString(8).padStart(4, '0'),
      ...(uid !== NO_OWNER && { uid, gid }),
    };
    if (isLinkMode(mode)) return { type: 'link', ...stat, target: toBuffer(content).toString() };
    return {
      type: 'file',
      ...(size !== UNKNOWN && { size }),
      ...stat,
      digests: this.digests(content),
    };
  }

  finding({ key, status, record, found, changes, error, held, origin }: Difference): Finding {
    const expected = origin?.record ?? record;
    const from = origin?.key ?? record?.key ?? key;
    const describe = (facts: Facts) =>
      changes?.includes('xattrs')
        ? { ...this.file(facts), xattrs: describeXattrs(facts) }
        : this.file(facts);
    return {
      path: toBuffer(key),
      status,
      ...(from !== key && { from: toBuffer(from) }),
      ...(changes && { changes }),
      ...(error && { error }),
      ...(expected && { expected: describe(expected) }),
      ...(found && { actual: describe(found) }),
      ...(held && { held }),
    };
  }
}
