// What each pair of files comes to, and the findings that are made of them.
import { pathFilter } from '#integrity/walk';
import type { ByteString } from '#system';
import { Describer } from '../baseline/describe.js';
import { isLinkMode, makeRecord, NO_OWNER, UNKNOWN } from '../baseline/record.js';
import { isSameTime, isSameType, metadataChanges } from '../baseline/scan/classify.js';
import { Differences } from '../baseline/scan/differences.js';
import type { FileDescription, MetadataField } from '../baseline/types.js';
import type { Pair } from './pairs.js';
import type { Reading, Side, SideFile } from './side.js';
import type { Verdict } from './stored.js';
import type { CompareFinding, CompareSummary } from './types.js';

/** A baseline's differences have no status for it, so this start of an error marks it among them. */
const UNCOMPARED = 'Not compared: ';

/** Of the fields that both files have. */
function changesOf(expected: SideFile, actual: SideFile): MetadataField[] | undefined {
  const both = [expected, actual];
  const owner = both.some(({ uid }) => uid === NO_OWNER) && { uid: NO_OWNER, gid: NO_OWNER };
  const hasModes = both.every(({ mode }) => mode !== UNKNOWN);
  const changes: MetadataField[] = (
    (hasModes && metadataChanges({ ...expected, ...owner }, { ...actual, ...owner })) ||
    []
  ).filter((field) => field !== 'size');
  const hasTimes = both.every(({ mtimeUs }) => mtimeUs !== UNKNOWN);
  if (hasTimes && !isSameTime(expected.mtimeUs, actual.mtimeUs)) changes.push('mtime');
  return changes.length > 0 ? changes : undefined;
}

/** An unread file must not pair with another as moved, so a number of its own is its content. */
function recordOf(file: SideFile | undefined, number: number) {
  if (!file || file.error) return undefined;
  return makeRecord(file.isUnread ? { ...file, content: String(number).padStart(16) } : file);
}

function withoutDigests({ digests, ...rest }: FileDescription): FileDescription {
  return rest;
}

export class Tally {
  ok = 0;
  files = 0;
  readonly #differences = new Differences();
  readonly #sides: readonly Side[];
  readonly #reading: Reading;
  /** An import may give a baseline the size of a damaged file, so only a list's sizes count. */
  readonly #checksSizes: boolean;
  /** For each side, the last folder that could not be listed. */
  readonly #closed: ({ readonly key: ByteString; readonly error: string } | undefined)[] = [];
  /** The rules of a baseline on the other side. It knows nothing of what they leave out. */
  readonly #otherScope: ReturnType<typeof pathFilter>;
  #uncompared = 0;

  constructor(sides: readonly Side[], reading: Reading) {
    this.#sides = sides;
    this.#reading = reading;
    this.#otherScope = pathFilter(sides[1]!.scope ?? {});
    this.#checksSizes = sides.every(({ kind }) => kind !== 'baseline');
  }

  isEqual(expected: SideFile, actual: SideFile): boolean {
    if (expected.content !== actual.content || !isSameType(expected, actual)) return false;
    if (expected.isUnread || actual.isUnread) return false;
    if (expected.size === actual.size || isLinkMode(expected.mode)) return true;
    return !this.#checksSizes || expected.size === UNKNOWN || actual.size === UNKNOWN;
  }

  /** Takes the pairs in order. `verdict` is the judgement of a store's checksums. */
  add(pair: Pair, verdict?: Verdict): void {
    const [expected, actual] = pair;
    this.files++;
    if (!expected || !actual || expected.error || actual.error) {
      this.#addOdd(pair);
    } else if (verdict ? verdict.status === 'ok' : this.isEqual(expected, actual)) {
      const changes = this.#reading.metadata ? changesOf(expected, actual) : undefined;
      if (changes) this.#keep(pair, 'metadata', { changes });
      else this.ok++;
    } else if (verdict?.error) {
      this.#fail(pair, verdict.status, verdict.error);
    } else if (this.#hasLoneLink(pair)) {
      this.#fail(pair, 'uncompared', 'one side has a link, and the other the content of a file');
    } else {
      const areLinks = isLinkMode(expected.mode) && isLinkMode(actual.mode);
      this.#keep(pair, 'modified', areLinks ? { changes: ['target'] } : {});
    }
  }

  /** Call it once, after the last pair. */
  conclude(): CompareSummary['counts'] {
    this.#differences.pairMoves();
    const counts = this.#differences.countByStatus();
    const { missing, modified, metadata, moved } = counts;
    const uncompared = this.#uncompared;
    const unreadable = counts.unreadable - uncompared;
    return {
      ok: this.ok,
      missing,
      unreadable,
      uncompared,
      modified,
      metadata,
      moved,
      new: counts.new,
    };
  }

  *findings(hasDigests: boolean): Generator<CompareFinding, void> {
    const describer = new Describer(this.#reading.algorithms);
    for (const difference of this.#differences) {
      const { status, record, found } = difference;
      let { changes } = difference;
      if (status === 'moved')
        changes = this.#reading.metadata ? changesOf(record!, found!) : undefined;
      const finding = describer.finding({ ...difference, changes }) as CompareFinding;
      const { error, expected, actual } = finding;
      yield {
        ...finding,
        ...(error?.startsWith(UNCOMPARED) && {
          status: 'uncompared',
          error: error.slice(UNCOMPARED.length),
        }),
        ...(expected && !hasDigests && { expected: withoutDigests(expected) }),
        ...(actual && !hasDigests && { actual: withoutDigests(actual) }),
      };
    }
  }

  close(): void {
    this.#differences.close();
  }

  /** Whether a link that could not be followed faces a side that has no links. */
  #hasLoneLink(pair: Pair): boolean {
    return this.#reading.links === 'followed' && pair.some((file) => file && isLinkMode(file.mode));
  }

  #addOdd(pair: Pair): void {
    const { key } = (pair[0] ?? pair[1])!;
    const errors = pair.flatMap((file, at) => {
      if (file?.error && key.endsWith('/')) this.#closed[at] = { key, error: file.error };
      const closed = this.#closed[at];
      const error =
        file?.error ?? (closed && key.startsWith(closed.key) ? closed.error : undefined);
      return error ? `${this.#sides[at]!.label}: ${error}` : [];
    });
    if (errors.length > 0) this.#fail(pair, 'unreadable', errors.join('; '));
    else if (this.#hasLoneLink(pair)) this.#reading.onSkip('link');
    else if (!pair[1] && !this.#otherScope.keepsPath(key))
      this.#fail(pair, 'uncompared', `the rules of ${this.#sides[1]!.label} leave it out`);
    else this.#keep(pair, pair[0] ? 'missing' : 'new');
  }

  #fail(pair: Pair, status: 'uncompared' | 'unreadable', error: string): void {
    if (status === 'uncompared') this.#uncompared++;
    this.#keep(pair, 'unreadable', { error: status === 'uncompared' ? UNCOMPARED + error : error });
  }

  #keep(
    [expected, actual]: Pair,
    status: Exclude<CompareFinding['status'], 'uncompared'>,
    details: { readonly changes?: MetadataField[]; readonly error?: string } = {},
  ): void {
    const { key } = (expected ?? actual)!;
    const [record, found] = [recordOf(expected, this.files), recordOf(actual, this.files)];
    this.#differences.add({ key, status, record, found, ...details });
  }
}
