import * as fs from 'node:fs';
import { promisify } from 'node:util';
import { type DigestMethod, hasCode } from '#engines';
import {
  dropCachedPages,
  openFlags,
  READ_BYTES,
  spinningDiskId,
  toFileStat,
} from './file-access.js';
import type { Failure, FileDigests, FileOutcome, FileSource, ReadOptions } from './outcome.js';
import { SlicedFeeder } from './slices.js';

const open = promisify(fs.open);
const read = promisify(fs.read);
const fstat = promisify(fs.fstat);
const close = promisify(fs.close);

// Each read is a trip to libuv's threads and back, so it is larger than a worker's.
const HERE_READ_BYTES = 8 * READ_BYTES;
const MIN_READ_BYTES = 16 * 1024;
const EMPTY_PIPE_RETRY_MS = 10;
const CANCEL_CHECK_MS = 100;

export interface AsyncDigest {
  update(data: Uint8Array): Promise<void> | undefined;
  final(): Promise<Uint8Array>;
  dispose(): void;
}

export interface HereOptions extends ReadOptions {
  /** For digests that do not simply run on their method's engine. */
  readonly startDigest?: (method: DigestMethod) => AsyncDigest;
  /** May hash an open, regular file in some other way. */
  readonly hashElsewhere?: (
    fd: number,
    methods: readonly DigestMethod[],
  ) => Promise<FileDigests | undefined>;
}

export interface HereJob {
  readonly methods: readonly DigestMethod[];
  readonly source: FileSource;
  isCancelled(): boolean;
  /** Gives the time to wait before the next read. */
  onBytes(count: number): number;
  /** True to leave a regular file of this size unread, for a worker. */
  prefersWorker(size: number): boolean;
}

const CANCELLED = new Error('cancelled');

function startSliced(method: DigestMethod): AsyncDigest {
  const digest = method.create();
  const feeder = new SlicedFeeder(digest);
  return {
    update: (data) => feeder.update(data),
    final: async () => digest.final(),
    dispose: () => digest.dispose?.(),
  };
}

async function pause(job: HereJob, waitMs: number): Promise<void> {
  for (let leftMs = waitMs; leftMs > 0 && !job.isCancelled(); leftMs -= CANCEL_CHECK_MS) {
    await new Promise((resolve) => setTimeout(resolve, Math.min(leftMs, CANCEL_CHECK_MS)));
  }
  if (job.isCancelled()) throw CANCELLED;
}

async function readSome(
  job: HereJob,
  fd: number,
  into: Buffer,
  at: number | null,
): Promise<number> {
  for (;;) {
    try {
      return (await read(fd, into, 0, into.length, at)).bytesRead;
    } catch (error) {
      if (hasCode(error, 'EOF')) return 0;
      if (!hasCode(error, 'EAGAIN')) throw error;
      await pause(job, EMPTY_PIPE_RETRY_MS);
    }
  }
}

async function hashContent(
  job: HereJob,
  fd: number,
  stats: fs.BigIntStats,
  options: HereOptions,
): Promise<FileDigests> {
  const expectedBytes = stats.isFile() ? Number(stats.size) : READ_BYTES;
  const chunkBytes = Math.max(MIN_READ_BYTES, Math.min(HERE_READ_BYTES, expectedBytes));
  let chunk = Buffer.allocUnsafeSlow(chunkBytes);
  let spare: typeof chunk | undefined;
  // Someone else's descriptor has an offset of its own, which must neither matter nor move.
  const isPositioned = typeof job.source === 'number' && stats.isFile();
  const running: AsyncDigest[] = [];
  try {
    for (const method of job.methods) running.push((options.startDigest ?? startSliced)(method));
    let size = 0;
    let count = await readSome(job, fd, chunk, isPositioned ? 0 : null);
    while (count > 0) {
      size += count;
      await pause(job, job.onBytes(count));
      const full = chunk;
      chunk = spare ?? Buffer.allocUnsafeSlow(chunkBytes);
      spare = full;
      const next = readSome(job, fd, chunk, isPositioned ? size : null);
      const updates = running.map(async (digest) => digest.update(full.subarray(0, count)));
      // The descriptor must outlive the read, even if an update fails.
      await Promise.allSettled([next, ...updates]);
      await Promise.all(updates);
      count = await next;
    }
    const digests = await Promise.all(running.map((digest) => digest.final()));
    return { size, digests: digests.map((digest) => Buffer.from(digest)) };
  } finally {
    for (const digest of running) digest.dispose();
  }
}

const diskTurns = new Map<number, Promise<unknown>>();

function whenDiskIsFree<Result>(disk: number, work: () => Promise<Result>): Promise<Result> {
  if (!disk) return work();
  const turn = (diskTurns.get(disk) ?? Promise.resolve()).then(work, work);
  diskTurns.set(disk, turn);
  return turn;
}

async function hashOpenFile(
  job: HereJob,
  fd: number,
  options: HereOptions,
): Promise<FileOutcome | 'declined'> {
  const before = await fstat(fd, { bigint: true });
  const isFile = before.isFile();
  if (options.regularOnly && !isFile) return { failure: 'not-regular' };
  const disk = isFile ? spinningDiskId(before) : 0;
  if (isFile && !disk && job.prefersWorker(Number(before.size))) return 'declined';

  if (isFile && options.bypassCache) dropCachedPages(fd);
  const elsewhere = isFile ? await options.hashElsewhere?.(fd, job.methods) : undefined;
  if (elsewhere) job.onBytes(elsewhere.size);
  const content =
    elsewhere ?? (await whenDiskIsFree(disk, () => hashContent(job, fd, before, options)));
  if (isFile && options.bypassCache) dropCachedPages(fd);
  const after = await fstat(fd, { bigint: true });
  return { ...content, before: toFileStat(before), after: toFileStat(after) };
}

function toFailure(error: unknown, options: HereOptions): Failure {
  if (error === CANCELLED) return 'cancelled';
  const isLinkOrSocket = hasCode(error, 'ELOOP') || hasCode(error, 'ENXIO');
  if (options.regularOnly && isLinkOrSocket) return 'not-regular';
  return error instanceof Error ? error : new Error(String(error));
}

/** Hashes a file of any kind on this thread, without blocking it. A descriptor is left open. */
export async function readHere(
  job: HereJob,
  options: HereOptions,
): Promise<FileOutcome | 'declined'> {
  if (job.isCancelled()) return { failure: 'cancelled' };
  try {
    if (typeof job.source === 'number') return await hashOpenFile(job, job.source, options);
    const fd = await open(job.source, openFlags(options.regularOnly));
    try {
      return await hashOpenFile(job, fd, options);
    } finally {
      await close(fd);
    }
  } catch (error) {
    return { failure: toFailure(error, options) };
  }
}
