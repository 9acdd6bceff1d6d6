// Hashes a file of any kind on the caller's thread, without blocking it.
import fs from 'node:fs';
import { promisify } from 'node:util';
import type { AsyncDigest, DigestMethod } from '#engines';
import { hasCode, isError, nodeNet, nodeWorkerThreads, pause, SerialQueue } from '#system';
import {
  chunksOf,
  type Failure,
  type FileDigests,
  type FileOutcome,
  type FileRange,
  followsLink,
  type Opening,
  PinnedFolder,
  toFileStat,
} from '#system/files';
import { dropCachedPages, hashChunks, openFlags, READ_BYTES, spinningDiskId } from './hash-file.js';
import { SlicedDigest } from './slices.js';
import type { FileTarget, ReadOptions } from './work.js';

const open = promisify(fs.open);
const stat = promisify(fs.stat);
const fstat = promisify(fs.fstat);
const close = promisify(fs.close);

// Each read is a trip to libuv's threads and back, so it is larger than a worker's.
const MAX_CHUNK_BYTES = 8 * READ_BYTES;
const MIN_CHUNK_BYTES = 16 * 1024;

export interface HereOptions extends ReadOptions {
  /** For digests that do not simply run on their method's engine. */
  readonly startDigest?: (method: DigestMethod) => AsyncDigest;
  /** May hash an open, regular file in some other way. */
  readonly hashElsewhere?: (
    fd: number,
    methods: readonly DigestMethod[],
    signal: AbortSignal,
  ) => Promise<FileDigests | undefined>;
}

export interface HereJob {
  readonly methods: readonly DigestMethod[];
  readonly source: FileTarget;
  readonly range: FileRange | undefined;
  readonly signal: AbortSignal;
  /** Gives the time to wait before the next read. */
  onBytes(count: number): number;
  /** True to leave a regular file of this size unread, for a worker. */
  prefersWorker(size: number): boolean;
}

function hashAll(job: HereJob, chunks: AsyncIterable<Buffer>, options: HereOptions) {
  return hashChunks(
    chunks,
    job.methods,
    (method) => options.startDigest?.(method) ?? new SlicedDigest(method),
    (bytes) => pause(job.onBytes(bytes), job.signal),
  );
}

const diskQueues = new Map<number, SerialQueue>();

function whenDiskIsFree<Result>(disk: number, work: () => Promise<Result>): Promise<Result> {
  if (!disk) return work();
  if (!diskQueues.has(disk)) diskQueues.set(disk, new SerialQueue());
  return diskQueues.get(disk)!.call(work);
}

async function hashOpenFile(
  job: HereJob,
  fd: number,
  opening: Opening,
  options: HereOptions,
): Promise<FileOutcome | 'declined'> {
  const before = await fstat(fd, { bigint: true });
  const isRegular = before.isFile();
  if (opening !== 'any' && !isRegular) return { failure: 'not-regular' };
  const disk = isRegular ? spinningDiskId(before) : 0;
  if (isRegular && !disk && job.prefersWorker(Number(before.size))) return 'declined';

  const { methods, range, signal } = job;
  function read(): Promise<FileDigests> {
    const expectedBytes = isRegular ? Number(before.size) : READ_BYTES;
    const bytes = Math.max(MIN_CHUNK_BYTES, Math.min(MAX_CHUNK_BYTES, expectedBytes));
    // Someone else's descriptor has an offset of its own, which must neither matter nor move.
    const isPositioned = isRegular && typeof job.source === 'number';
    const buffer = Buffer.allocUnsafe(bytes);
    return hashAll(job, chunksOf(fd, { isRegular, buffer, isPositioned, range, signal }), options);
  }
  if (isRegular && options.bypassCache) dropCachedPages(fd);
  const elsewhere =
    isRegular && !range ? await options.hashElsewhere?.(fd, methods, signal) : undefined;
  if (elsewhere) job.onBytes(elsewhere.size);
  const content = elsewhere ?? (await whenDiskIsFree(disk, read));
  if (isRegular && options.bypassCache) dropCachedPages(fd);
  const after = await fstat(fd, { bigint: true });
  return { ...content, before: toFileStat(before), after: toFileStat(after) };
}

/**
 * A wait on one of libuv's threads cannot be cancelled: it would keep the process alive, and take
 * bytes from the pipe's next reader. So the event loop waits instead, where it can.
 */
async function hashIfPipe(job: HereJob, path: string | Buffer, options: HereOptions) {
  // Only Linux's poll waits for the first writer. A worker would close the descriptor once more.
  if (process.platform !== 'linux' || !nodeWorkerThreads().isMainThread) return undefined;
  const stats = await stat(path, { bigint: true });
  if (!stats.isFIFO()) return undefined;
  const fd = await open(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  let pipe: import('node:net').Socket | undefined;
  try {
    pipe = new (nodeNet().Socket)({ fd, writable: false, signal: job.signal });
    // An abort is reported by the next read.
    pipe.on('error', () => {});
    const before = toFileStat(stats);
    return { ...(await hashAll(job, pipe, options)), before, after: before };
  } finally {
    if (pipe) pipe.destroy();
    else fs.closeSync(fd);
  }
}

function toFailure(error: unknown, opening: Opening): Failure {
  const isLink = hasCode(error, 'ELOOP') && !followsLink(opening);
  if (isLink || (hasCode(error, 'ENXIO') && opening !== 'any')) return 'not-regular';
  return isError(error) ? error : new Error(String(error));
}

/** A descriptor is left open. */
export async function readHere(
  job: HereJob,
  options: HereOptions,
): Promise<FileOutcome | 'declined'> {
  const { source, signal } = job;
  if (signal.aborted) return { failure: 'cancelled' };
  const opening = typeof source === 'number' ? 'any' : source.opening;
  const folder = new PinnedFolder();
  try {
    if (typeof source === 'number') return await hashOpenFile(job, source, opening, options);
    const path = folder.pathOf(source);
    const piped =
      opening === 'any' && !job.range ? await hashIfPipe(job, path, options) : undefined;
    if (piped) return piped;
    const fd = await open(path, openFlags(opening));
    try {
      return await hashOpenFile(job, fd, opening, options);
    } finally {
      await close(fd);
    }
  } catch (error) {
    return { failure: signal.aborted ? 'cancelled' : toFailure(error, opening) };
  } finally {
    folder.close();
  }
}
