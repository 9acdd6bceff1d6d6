import type { BigIntStats } from 'node:fs';
import { type ByteString, DigestdError, ioError } from '#system';

export interface FileStat {
  readonly dev: bigint;
  readonly ino: bigint;
  readonly mode: number;
  readonly nlink: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  readonly mtimeNs: bigint;
  readonly ctimeNs: bigint;
}

export interface FileDigests {
  readonly size: number;
  readonly digests: Buffer[];
}

export interface ReadFile extends FileDigests {
  readonly before: FileStat;
  readonly after: FileStat;
  readonly failure?: undefined;
}

// From 2 on, as in native/lanes/job.h.
const STATUSES = ['cancelled', 'not-regular', 'not-local', 'bad-state', 'deferred'] as const;
const FIRST_STATUS = 2;

/** A negative errno, one of the pool's own reasons, or what an engine threw. */
export type Failure = number | (typeof STATUSES)[number] | Error;

export type FileOutcome = ReadFile | { readonly failure: Failure };

export function failureOfStatus(status: number): Failure | undefined {
  return status === 0 ? undefined : (STATUSES[status - FIRST_STATUS] ?? status);
}

/** `subject` is what was being hashed, such as a quoted path. */
export function errorFor(failure: Failure, subject: string): DigestdError {
  const action = `Cannot read ${subject}`;
  switch (failure) {
    case 'cancelled':
      return new DigestdError('ERR_DIGESTD_ABORTED', `${action}: the work was cancelled`);
    case 'not-regular':
      return new DigestdError('ERR_DIGESTD_NOT_REGULAR_FILE', `${action}: not a regular file`);
    case 'not-local':
      return new DigestdError(
        'ERR_DIGESTD_BAD_DESCRIPTOR',
        `${action}: it must be a regular file on a local file system, opened read-only`,
      );
    case 'bad-state':
      return new DigestdError('ERR_DIGESTD_BAD_STATE', 'The state does not fit the algorithm');
    default:
      return ioError(action, failure);
  }
}

export function toFileStat(stats: BigIntStats): FileStat {
  const { dev, ino, mtimeNs, ctimeNs } = stats;
  const [mode, nlink, size] = [Number(stats.mode), Number(stats.nlink), Number(stats.size)];
  const [uid, gid] = [Number(stats.uid), Number(stats.gid)];
  return { dev, ino, mode, nlink, uid, gid, size, mtimeNs, ctimeNs };
}

// `file_row` of native/files/row.h, in fields of eight bytes and of four.
const ROW_BYTES = 80;
const STAT_BYTES = 64;
const WIDE = 10;
const [DEV, INO, SIZE, MTIME_S, CTIME_S, BYTES_READ] = [0, 1, 2, 3, 4, 8];
const NARROW = 20;
const [MTIME_NS, CTIME_NS, MODE, NLINK, UID, GID, STATUS, XATTR_BYTES] = [
  10, 11, 12, 13, 14, 15, 18, 19,
];
/** A row starts with the file's stamp: its device and inode, and then its size, mtime and ctime. */
export const [IDENTITY_WORDS, STAMP_WORDS] = [4, MODE];
/** A row is pending, then finished, and may then be marked as taken. */
export const [PENDING, FINISHED, TAKEN] = [0, 1, 2];
const BILLION = 1_000_000_000n;

/**
 * What came of a batch of files, in one piece of memory that the addon fills: a row for each,
 * their digests, and their stages. Nothing but a failure costs an object, until it is asked for.
 */
export class FileTable {
  readonly rows: number;
  readonly bytes: Buffer;
  readonly stages: Uint8Array;
  /** By row, the length of each of its digests. */
  readonly #digestLengths: (readonly number[])[];
  readonly #digestBytes: number;
  readonly #doubles: Float64Array;
  readonly #words: Uint32Array;
  #longs: BigUint64Array | undefined;
  #failures: Map<number, Failure> | undefined;
  #xattrs: Map<number, ByteString> | undefined;
  #statsBefore: Map<number, FileStat> | undefined;
  /** The digests of a run of finished rows, which one call into Node makes text of. */
  #text = { encoding: '', start: 0, end: 0, text: '' };

  /** `digestBytes` is the room in each row for its digests. */
  constructor(rows: number, digestBytes = 0) {
    const memory = new ArrayBuffer(rows * (ROW_BYTES + digestBytes + 1));
    this.rows = rows;
    this.bytes = Buffer.from(memory);
    this.stages = new Uint8Array(memory, memory.byteLength - rows);
    this.#digestLengths = new Array(rows);
    this.#digestBytes = digestBytes;
    this.#doubles = new Float64Array(memory, 0, rows * WIDE);
    this.#words = new Uint32Array(memory, 0, rows * NARROW);
  }

  static forOne(digestLengths: readonly number[]): FileTable {
    const table = new FileTable(1, totalOf(digestLengths));
    table.setDigestLengths([0], digestLengths);
    return table;
  }

  /** For the rows that are to be hashed, in rising order. */
  setDigestLengths(rows: readonly number[], lengths: readonly number[]): void {
    const isRun = rows.at(-1)! - rows[0]! + 1 === rows.length;
    if (isRun) this.#digestLengths.fill(lengths, rows[0], rows[0]! + rows.length);
    else for (const row of rows) this.#digestLengths[row] = lengths;
  }

  /** The room for digests of every row, end to end. */
  get allDigests(): Buffer {
    return this.bytes.subarray(this.#digestsAt(0), this.#digestsAt(this.rows));
  }

  /** Whether anything but the lanes has failed a row. */
  get hasErrors(): boolean {
    return this.#failures !== undefined;
  }

  failure(row: number): Failure | undefined {
    return this.#failures?.get(row) ?? failureOfStatus(this.#words[row * NARROW + STATUS]! | 0);
  }

  /** Whatever `stat` said. */
  bytesRead(row: number): number {
    return this.#doubles[row * WIDE + BYTES_READ]!;
  }

  // For a file that was read, these are as of after the last read.
  size(row: number): number {
    return this.#doubles[row * WIDE + SIZE]!;
  }

  mode(row: number): number {
    return this.#words[row * NARROW + MODE]!;
  }

  isRegular(row: number): boolean {
    return (this.mode(row) & 0o170000) === 0o100000;
  }

  links(row: number): number {
    return this.#words[row * NARROW + NLINK]!;
  }

  uid(row: number): number {
    return this.#words[row * NARROW + UID]!;
  }

  gid(row: number): number {
    return this.#words[row * NARROW + GID]!;
  }

  /** Tells devices apart, whatever the order of the bytes. */
  device(row: number): number {
    return (
      this.#words[row * NARROW + 2 * DEV]! + 2 ** 32 * this.#words[row * NARROW + 2 * DEV + 1]!
    );
  }

  mtimeUs(row: number): number {
    return this.#microseconds(row, MTIME_S, MTIME_NS);
  }

  ctimeUs(row: number): number {
    return this.#microseconds(row, CTIME_S, CTIME_NS);
  }

  /** The nanoseconds after the ctime's last whole second. */
  ctimeFractionNs(row: number): number {
    return this.#words[row * NARROW + CTIME_NS]!;
  }

  /** Packed as native/files/xattrs.h says. Undefined if they were not looked at. */
  xattrs(row: number): ByteString | undefined {
    return this.#words[row * NARROW + XATTR_BYTES] === 0 ? '' : this.#xattrs?.get(row);
  }

  stat(row: number): FileStat {
    const longs = this.#longView();
    return {
      dev: longs[row * WIDE + DEV]!,
      ino: longs[row * WIDE + INO]!,
      mode: this.mode(row),
      nlink: this.links(row),
      uid: this.uid(row),
      gid: this.gid(row),
      size: this.size(row),
      mtimeNs: this.#nanoseconds(row, MTIME_S, MTIME_NS),
      ctimeNs: this.#nanoseconds(row, CTIME_S, CTIME_NS),
    };
  }

  /** In the table's own memory. */
  stamp(row: number): Uint32Array {
    return this.#words.subarray(row * NARROW, row * NARROW + STAMP_WORDS);
  }

  /** The `stat` before the first read, if it differs from the one after the last. */
  otherStatBefore(row: number): FileStat | undefined {
    return this.#statsBefore?.get(row);
  }

  /** The digests of a finished row that did not fail. */
  hex(row: number): string[] {
    const { text, start } = this.#textAround(row, 'hex');
    const lengths = this.#digestLengths[row]!;
    let at = 2 * (row - start) * this.#digestBytes;
    if (lengths.length === 1) return [text.slice(at, at + 2 * lengths[0]!)];
    const parts: string[] = [];
    for (const length of lengths) {
      parts.push(text.slice(at, at + 2 * length));
      at += 2 * length;
    }
    return parts;
  }

  /** The digests, joined. Only for a table whose rows have the same algorithms. */
  binary(row: number): ByteString {
    const { text, start } = this.#textAround(row, 'latin1');
    const at = (row - start) * this.#digestBytes;
    return text.slice(at, at + this.#digestBytes);
  }

  /** The digests, joined, in the table's own memory. */
  digestsView(row: number): Uint8Array {
    return new Uint8Array(
      this.bytes.buffer,
      this.#digestsAt(row),
      totalOf(this.#digestLengths[row]!),
    );
  }

  /** They share no memory with the table. */
  digests(row: number): Buffer[] {
    let start = this.#digestsAt(row);
    return this.#digestLengths[row]!.map((length) => {
      const digest = Buffer.allocUnsafe(length);
      for (let at = 0; at < length; at++) digest[at] = this.bytes[start++]!;
      return digest;
    });
  }

  outcome(row: number): FileOutcome {
    const failure = this.failure(row);
    if (failure !== undefined) return { failure };
    const after = this.stat(row);
    const before = this.otherStatBefore(row) ?? after;
    return { size: this.bytesRead(row), digests: this.digests(row), before, after };
  }

  /** Fills a row in the addon's place. */
  put(row: number, outcome: FileOutcome): void {
    if (outcome.failure !== undefined) {
      this.fail(row, outcome.failure);
      return;
    }
    const { before, after } = outcome;
    this.putStat(row, after);
    this.putDigests(row, outcome);
    const fields = Object.keys(after) as (keyof FileStat)[];
    if (fields.some((name) => before[name] !== after[name])) this.#keepStatBefore(row, before);
  }

  /** Fills the row of a file whose digests are known, with the `stat` that `other` has of it. */
  putUnread(row: number, other: FileTable, otherRow: number, digests: Uint8Array): void {
    for (let i = 0; i < NARROW; i++)
      this.#words[row * NARROW + i] = other.#words[otherRow * NARROW + i]!;
    this.#doubles[row * WIDE + BYTES_READ] = this.size(row);
    this.bytes.set(digests, this.#digestsAt(row));
  }

  putDigests(row: number, { size, digests }: FileDigests): void {
    const lengths = this.#digestLengths[row]!;
    if (digests.length !== lengths.length || digests.some((it, at) => it.length !== lengths[at])) {
      const message = 'An engine gave a digest of the wrong length';
      this.fail(row, new DigestdError('ERR_DIGESTD_ENGINE_FAILED', message));
      return;
    }
    this.#doubles[row * WIDE + BYTES_READ] = size;
    let start = this.#digestsAt(row);
    for (const digest of digests) start += digest.copy(this.bytes, start);
  }

  putStat(row: number, stat: FileStat): void {
    this.#longView().set([stat.dev, stat.ino], row * WIDE + DEV);
    const [mtimeS, mtimeNs] = splitTime(stat.mtimeNs);
    const [ctimeS, ctimeNs] = splitTime(stat.ctimeNs);
    this.#doubles.set([stat.size, mtimeS, ctimeS], row * WIDE + SIZE);
    const { mode, nlink, uid, gid } = stat;
    this.#words.set([mtimeNs, ctimeNs, mode, nlink, uid, gid], row * NARROW + MTIME_NS);
    this.#words[row * NARROW + XATTR_BYTES] = -1;
  }

  /** Its digests do not change afterwards. Gives its failure. */
  finish(row: number): Failure | undefined {
    this.stages[row] = FINISHED;
    return this.failure(row);
  }

  fail(row: number, failure: Failure): void {
    this.#failures ??= new Map();
    this.#failures.set(row, failure);
  }

  /**
   * For a row that the addon wrote. `extras` has, from `start` on, what a row has no room
   * for: its attributes, and then any other `stat`, up to `end`. Gives the end of the attributes.
   */
  putExtras(row: number, extras: Buffer, start: number, end = start): number {
    const statAt = start + Math.max(0, this.#words[row * NARROW + XATTR_BYTES]! | 0);
    if (statAt > start) {
      this.#xattrs ??= new Map();
      this.#xattrs.set(row, extras.toString('latin1', start, statAt));
    }
    if (end - statAt === STAT_BYTES) {
      const lone = new FileTable(1);
      extras.copy(lone.bytes, 0, statAt, end);
      this.#keepStatBefore(row, lone.stat(0));
    }
    return statAt;
  }

  #textAround(row: number, encoding: 'hex' | 'latin1') {
    const known = this.#text;
    if (row >= known.start && row < known.end && encoding === known.encoding) return known;
    return this.#encodeFrom(row, encoding);
  }

  #encodeFrom(start: number, encoding: 'hex' | 'latin1') {
    const pending = this.stages.indexOf(PENDING, start + 1);
    const end = pending < 0 ? this.rows : pending;
    const text = this.bytes.toString(encoding, this.#digestsAt(start), this.#digestsAt(end));
    this.#text = { encoding, start, end, text };
    return this.#text;
  }

  #keepStatBefore(row: number, stat: FileStat): void {
    this.#statsBefore ??= new Map();
    this.#statsBefore.set(row, stat);
  }

  #digestsAt(row: number): number {
    return this.rows * ROW_BYTES + row * this.#digestBytes;
  }

  #longView(): BigUint64Array {
    this.#longs ??= new BigUint64Array(this.bytes.buffer, 0, this.rows * WIDE);
    return this.#longs;
  }

  #microseconds(row: number, seconds: number, rest: number): number {
    const restUs = Math.floor(this.#words[row * NARROW + rest]! / 1000);
    return this.#doubles[row * WIDE + seconds]! * 1e6 + restUs;
  }

  #nanoseconds(row: number, seconds: number, rest: number): bigint {
    const whole = BigInt(this.#doubles[row * WIDE + seconds]!) * BILLION;
    return whole + BigInt(this.#words[row * NARROW + rest]!);
  }
}

/** Whether a row's digests may be of no content that its regular file ever had. */
export function changedWhileRead(table: FileTable, row: number): boolean {
  const isOdd =
    table.bytesRead(row) !== table.size(row) || table.otherStatBefore(row) !== undefined;
  return isOdd && table.isRegular(row);
}

export function totalOf(digestLengths: readonly number[]): number {
  return digestLengths.reduce((sum, length) => sum + length, 0);
}

/** The nanoseconds are never negative, as in the system's own. */
function splitTime(timeNs: bigint): [seconds: number, nanoseconds: number] {
  const rest = ((timeNs % BILLION) + BILLION) % BILLION;
  return [Number((timeNs - rest) / BILLION), Number(rest)];
}
