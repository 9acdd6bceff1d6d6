// The first half of a copy: from one source to its targets, and on to their disks.
import fs from 'node:fs';
import { promisify } from 'node:util';
import { quoteBytes } from '#integrity/names';
import { changedBetween, isFileError } from '#integrity/source';
import {
  type ByteString,
  DigestdError,
  identityOfStat,
  ioError,
  systemCodeOf,
  throwIfAborted,
  toFilePath,
} from '#system';
import {
  chunksOf,
  type FileDigests,
  type FilePlace,
  pathOf,
  withPinnedFolder,
} from '#system/files';
import { isSameTime } from '../baseline/scan/classify.js';
import { hashStream, type StreamOptions } from '../source/hash-stream.js';

export interface Target {
  /** After a failure, the caller removes what was written. */
  readonly path: ByteString;
  /** A file is there already, and is only to be checked. Otherwise there must be none. */
  readonly isThere?: boolean;
  /** The copier sets these. A copy that differs has the code `ERR_DIGESTD_COPY_DIFFERS`. */
  error?: DigestdError | undefined;
  unkept?: Unkept[];
}

export interface Copy {
  readonly from: FilePlace;
  readonly to: readonly Target[];
  /** The digests that the source must have, or the first of them, joined. */
  readonly expected?: ByteString | undefined;
}

export type Copied = FileDigests;

export type Unkept = 'times' | 'modes' | 'set-ID and sticky bits' | 'symbolic links' | 'hard links';

interface Writing extends StreamOptions {
  readonly keepsTimes?: boolean;
  readonly cloning: { isWorthTrying: boolean };
}

const CHUNK_BYTES = 1 << 20;
// The disk starts on a large copy while the rest is still being written.
const FLUSH_BYTES = 16 << 20;
// Neither a link nor a pipe in a file's place is opened for what it leads to.
const { O_RDONLY, O_NOFOLLOW = 0, O_NONBLOCK = 0, O_NOATIME = 0 } = fs.constants;
const READ_FLAGS = O_RDONLY | O_NOFOLLOW | O_NONBLOCK;
/** Of a sync of a file that is open for reading only, on Windows and on read-only disks. */
const NO_SYNC_CODES = ['EPERM', 'EINVAL', 'EROFS'];

const [write, fsync] = [promisify(fs.write), promisify(fs.fsync)];

export function mismatch(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_COPY_DIFFERS', message);
}

function changed(name: string): DigestdError {
  return mismatch(`${name} changed while it was being copied. Try again when it is at rest.`);
}

/** A new access time would be a write to the source. Only a file's owner may forgo it. */
function openSource(path: string | Buffer): number {
  try {
    return fs.openSync(path, READ_FLAGS | O_NOATIME);
  } catch (error) {
    if (systemCodeOf(error) !== 'EPERM') throw error;
    return fs.openSync(path, READ_FLAGS);
  }
}

/** As text, since Node takes a negative number, a time before 1970, for "now". */
export function secondsOf(timeUs: number): string {
  return String((timeUs + 0.5) / 1e6);
}

/** Whether a step that FAT and many shares cannot take has had its effect. */
export function holdsAfter(step: () => void, holds: () => boolean): boolean {
  try {
    step();
    return holds();
  } catch {
    return false;
  }
}

/** One target, open. A failure is kept in the target, and the later steps then do nothing. */
class Sink {
  readonly #target: Target;
  readonly #name: string;
  readonly #source: fs.BigIntStats;
  #fd: number | undefined;
  #isWritten = false;
  #unflushedBytes = 0;
  #flushing: Promise<void> | undefined;

  constructor(target: Target, name: string, source: fs.BigIntStats, isClone: boolean) {
    this.#target = target;
    this.#name = name;
    this.#source = source;
    this.#isWritten = !target.isThere && !isClone;
    try {
      const flags = this.#isWritten ? 'wx' : READ_FLAGS;
      this.#fd = fs.openSync(toFilePath(target.path), flags, this.#mode);
      if (target.isThere) this.#refuseUnlike(fs.fstatSync(this.#fd, { bigint: true }));
    } catch (error) {
      const isLink = target.isThere && systemCodeOf(error) === 'ELOOP';
      this.#fail(isLink ? mismatch('A link has its name') : error);
    }
  }

  /** The copy has a new owner, whose rights a set-ID bit would hand out. */
  get #mode(): number {
    return Number(this.#source.mode) & 0o777;
  }

  async write(chunk: Buffer): Promise<void> {
    if (this.#target.error || !this.#isWritten) return;
    try {
      for (let at = 0; at < chunk.length; ) at += (await write(this.#fd!, chunk, at)).bytesWritten;
    } catch (error) {
      this.#fail(error);
    }
    this.#unflushedBytes += chunk.length;
    if (this.#flushing || this.#unflushedBytes < FLUSH_BYTES) return;
    this.#unflushedBytes = 0;
    this.#flushing = this.#sync().then(() => {
      this.#flushing = undefined;
    });
  }

  async finish(keepsTimes = false): Promise<void> {
    if (!this.#target.error && !this.#target.isThere) this.#dress(this.#fd!, keepsTimes);
    await this.#flushing;
    if (!this.#target.error) await this.#sync();
  }

  async close(): Promise<void> {
    await this.#flushing;
    try {
      if (this.#fd !== undefined) fs.closeSync(this.#fd);
    } catch (error) {
      // A share may tell of a failed write only now.
      this.#fail(error);
    }
  }

  #refuseUnlike(found: fs.BigIntStats): void {
    if (!found.isFile()) throw mismatch('Something that is no file has its name');
    if (identityOfStat(found) === identityOfStat(this.#source))
      throw mismatch('It is the source file itself, under another name');
    if (found.size !== this.#source.size) throw mismatch('A file of another size has its name');
  }

  #dress(fd: number, keepsTimes: boolean): void {
    const [atimeUs, mtimeUs] = [this.#source.atimeNs, this.#source.mtimeNs].map((ns) =>
      Number(ns / 1000n),
    ) as [number, number];
    const unkept: Unkept[] = [];
    const hasMode = () => (fs.fstatSync(fd).mode & 0o777) === this.#mode;
    const hasTime = () => isSameTime(1000 * fs.fstatSync(fd).mtimeMs, mtimeUs);
    const setTimes = () => fs.futimesSync(fd, secondsOf(atimeUs), secondsOf(mtimeUs));
    if (!holdsAfter(() => fs.fchmodSync(fd, this.#mode), hasMode)) unkept.push('modes');
    if (Number(this.#source.mode) & 0o7000) unkept.push('set-ID and sticky bits');
    if (keepsTimes && !holdsAfter(setTimes, hasTime)) unkept.push('times');
    this.#target.unkept = unkept;
  }

  /** The kernel reports a write error only once, so no failure of this may be dropped. */
  async #sync(): Promise<void> {
    await fsync(this.#fd!).catch((error) => {
      if (this.#isWritten || !NO_SYNC_CODES.includes(systemCodeOf(error) ?? '')) this.#fail(error);
    });
  }

  #fail(error: unknown): void {
    this.#target.error ??= ioError(`Cannot copy ${this.#name}`, error);
  }
}

/** Whether the copy's one target now shares the source's blocks. */
async function clone({ from, to }: Copy, stat: fs.BigIntStats, { cloning }: Writing) {
  if (!cloning.isWorthTrying || to.length !== 1 || Number(stat.mode) & 0o7000) return false;
  const flags = fs.constants.COPYFILE_EXCL | fs.constants.COPYFILE_FICLONE_FORCE;
  try {
    await fs.promises.copyFile(pathOf(from), toFilePath(to[0]!.path), flags);
    return true;
  } catch {
    cloning.isWorthTrying = false;
    return false;
  }
}

/** Each chunk is written while it is hashed. Node's `copyFile` would spin on a source that shrinks. */
async function* passing(fd: number, size: number, sinks: readonly Sink[], writing: Writing) {
  const buffer = Buffer.allocUnsafe(Math.min(size + 1, CHUNK_BYTES));
  const reading = { isRegular: true, isPositioned: true, buffer, mayBlock: size < CHUNK_BYTES };
  let copied = 0;
  for await (const chunk of chunksOf(fd, reading)) {
    const writes = Promise.all(sinks.map((sink) => sink.write(chunk)));
    try {
      yield chunk;
    } finally {
      await writes;
    }
    throwIfAborted(writing.signal);
    copied += chunk.length;
    if (copied > size) return;
  }
}

/** Gives the source's digests, or its failure. A target's failure leaves the others to go on. */
export async function writeCopies(
  algorithms: readonly string[],
  copy: Copy,
  writing: Writing,
): Promise<Copied | DigestdError> {
  const name = quoteBytes(copy.from.root + copy.from.key);
  let fd: number | undefined;
  let sinks: Sink[] = [];
  let chunks: AsyncGenerator<Buffer, void> | undefined;
  try {
    fd = withPinnedFolder((folder) => openSource(folder.pathOf(copy.from)));
    const before = fs.fstatSync(fd, { bigint: true });
    if (!before.isFile()) return changed(name);
    const isClone = await clone(copy, before, writing);
    throwIfAborted(writing.signal);
    sinks = copy.to.map((target) => new Sink(target, name, before, isClone));
    chunks = passing(fd, Number(before.size), sinks, writing);
    const copied = await hashStream(algorithms, chunks, writing);
    if (changedBetween(before, fs.fstatSync(fd, { bigint: true }), copied.size))
      return changed(name);
    const content = Buffer.concat(copied.digests).toString('latin1');
    if (!content.startsWith(copy.expected ?? '')) return changed(name);
    await Promise.all(sinks.map((sink) => sink.finish(writing.keepsTimes)));
    return copied;
  } catch (cause) {
    const error = ioError(`Cannot copy ${name}`, cause);
    if (isFileError(error)) return error;
    throw error;
  } finally {
    // No descriptor may be closed under a read or a write.
    await chunks?.return().catch(() => {});
    for (const sink of sinks) await sink.close();
    if (fd !== undefined) fs.closeSync(fd);
  }
}
