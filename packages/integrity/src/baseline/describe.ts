import { getAlgorithm } from '#sdk';
import { type ByteString, toBuffer, toByteString, toText } from '#system';
import {
  type Facts,
  NO_OWNER,
  type PathKey,
  permissionsOf,
  TYPE_FILE,
  TYPE_LINK,
  typeOf,
  UNKNOWN,
  unpackXattrs,
} from './record.js';
import type { Difference } from './scan/differences.js';
import { flagLetters } from './scan/inode-flags.js';
import type { Rules } from './store/store.js';
import type { BaselineRules, FileDescription, Finding, MetadataField } from './types.js';

const MAX_VALUE_CHARACTERS = 96;

/** Cuts a file's `content` into its digests. The list stops short where a record lacks the last. */
export function digestSplitter(algorithms: readonly string[]): (content: ByteString) => Buffer[] {
  const lengths = algorithms.map((name) => getAlgorithm(name).digestBytes);
  return (content) => {
    const digests: Buffer[] = [];
    let end = 0;
    for (const length of lengths) {
      end += length;
      if (end <= content.length) digests.push(toBuffer(content.slice(end - length, end)));
    }
    return digests;
  };
}

export function describeRules(rules: Rules): BaselineRules {
  const texts = (patterns: readonly ByteString[] = []) => patterns.map(toBuffer).map(String);
  return {
    include: texts(rules.include),
    exclude: texts(rules.exclude),
    growing: texts(rules.growing),
    oneFileSystem: rules.oneFileSystem,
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
export function changesText(
  finding: Pick<Finding, 'changes' | 'expected' | 'actual'>,
  quote: (text: string) => string,
): string | undefined {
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
    mtime: () => both(({ mtime }) => mtime),
    links: () => both(({ links }) => links),
    flags: () => both(({ flags }) => flags || undefined),
    device: () => both(({ device }) => device),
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

  file({ size, mtimeUs, mode, uid, gid, content, linkCount, flags }: Facts): FileDescription {
    if (mtimeUs !== this.#last.mtimeUs) this.#last = { mtimeUs, text: isoTime(mtimeUs) };
    const stat = mode !== UNKNOWN && {
      mtime: this.#last.text,
      mode: permissionsOf(mode).toString(8).padStart(4, '0'),
      ...(uid !== NO_OWNER && { uid, gid }),
      ...(linkCount !== undefined && { links: linkCount }),
      ...(flags !== undefined && { flags: flagLetters(flags) }),
    };
    const type = typeOf(mode);
    if (type === 'link') {
      const target = toBuffer(content);
      const bytes = toText(content) === undefined && { targetBase64: target.toString('base64') };
      return { type, ...stat, target: target.toString(), ...bytes };
    }
    if (type !== 'file') return { type, ...stat, ...(content && { device: content }) };
    return {
      type: 'file',
      ...(size !== UNKNOWN && { size }),
      ...(!stat && mtimeUs !== UNKNOWN && { mtime: this.#last.text }),
      ...stat,
      digests: this.digests(content),
    };
  }

  finding({ key, status, record, found, changes, error, held, origin, log }: Difference): Finding {
    const expected = origin?.record ?? record;
    const from = origin?.key ?? record?.key ?? key;
    // Whoever reviews a file that has no like to compare with must see all that it would bring.
    const isNew = found?.xattrs && (!expected || typeOf(expected.mode) !== typeOf(found.mode));
    const describe = (facts: Facts) =>
      isNew || changes?.includes('xattrs')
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
      ...(log && { log }),
      ...(held && { held }),
    };
  }
}

/** The reverse of `Describer.file`, for the history of format 1. It gives the mtime to a millisecond. */
export function factsOf(key: PathKey, file: FileDescription, algorithms: readonly string[]): Facts {
  const { type, size, mtime, mode, uid = 0, gid = 0, digests = {}, target } = file;
  const hex = algorithms.map((name) => digests[name] ?? '').join('');
  const content = toByteString(target ?? Buffer.from(hex, 'hex'));
  return {
    key,
    size: type === 'link' ? content.length : (size ?? UNKNOWN),
    mtimeUs: mtime === undefined ? UNKNOWN : 1000 * Date.parse(mtime),
    mode:
      mode === undefined
        ? UNKNOWN
        : (type === 'link' ? TYPE_LINK : TYPE_FILE) | Number.parseInt(mode, 8),
    uid,
    gid,
    content,
    xattrs: undefined,
  };
}
