import fs from 'node:fs';
import { promisify } from 'node:util';
import type { AsyncDigest, DigestMethod } from '#engines';
import { hasCode } from '#system';
import { dropCachedPages, openFlags, spinningDiskId, toFileStat } from './file-access.js';
import { openIfPipe, type Pipe, pause, readChunks } from './file-chunks.js';
import type { Failure, FileDigests, FileOutcome, FileSource, ReadOptions } from './outcome.js';
import { SlicedDigest } from './slices.js';

const open = promisify(fs.open);
const fstat = promisify(fs.fstat);
const close = promisify(fs.close);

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
  readonly source: FileSource;
  readonly signal: AbortSignal;
  /** Gives the time to wait before the next read. */
  onBytes(count: number): number;
  /** True to leave a regular file of this size unread, for a worker. */
  prefersWorker(size: number): boolean;
}

async function hashChunks(
  job: HereJob,
  chunks: AsyncIterable<Buffer>,
  options: HereOptions,
): Promise<FileDigests> {
  const running: AsyncDigest[] = [];
  try {
    for (const method of job.methods) {
      running.push(options.startDigest?.(method) ?? new SlicedDigest(method));
    }
    let size = 0;
    for await (const chunk of chunks) {
      size += chunk.length;
      await pause(job.onBytes(chunk.length), job.signal);
      const updates = running.map(async (digest) => digest.update(chunk));
      // If one fails, the others must end before they are disposed of.
      await Promise.allSettled(updates);
      await Promise.all(updates);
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

  // Someone else's descriptor has an offset of its own, which must neither matter nor move.
  const isPositioned = isFile && typeof job.source === 'number';
  if (isFile && options.bypassCache) dropCachedPages(fd);
  const elsewhere = isFile ? await options.hashElsewhere?.(fd, job.methods, job.signal) : undefined;
  if (elsewhere) job.onBytes(elsewhere.size);
  const content =
    elsewhere ??
    (await whenDiskIsFree(disk, () =>
      hashChunks(job, readChunks(fd, before, isPositioned, job.signal), options),
    ));
  if (isFile && options.bypassCache) dropCachedPages(fd);
  const after = await fstat(fd, { bigint: true });
  return { ...content, before: toFileStat(before), after: toFileStat(after) };
}

async function hashPipe(job: HereJob, pipe: Pipe, options: HereOptions): Promise<FileOutcome> {
  const stat = toFileStat(pipe.stats);
  try {
    return { ...(await hashChunks(job, pipe.chunks, options)), before: stat, after: stat };
  } finally {
    pipe.chunks.destroy();
  }
}

function toFailure(error: unknown, options: HereOptions): Failure {
  const isLinkOrSocket = hasCode(error, 'ELOOP') || hasCode(error, 'ENXIO');
  if (options.regularOnly && isLinkOrSocket) return 'not-regular';
  return error instanceof Error ? error : new Error(String(error));
}

/** Hashes a file of any kind on this thread, without blocking it. A descriptor is left open. */
export async function readHere(
  job: HereJob,
  options: HereOptions,
): Promise<FileOutcome | 'declined'> {
  if (job.signal.aborted) return { failure: 'cancelled' };
  try {
    if (typeof job.source === 'number') return await hashOpenFile(job, job.source, options);
    const pipe = options.regularOnly ? undefined : await openIfPipe(job.source, job.signal);
    if (pipe) return await hashPipe(job, pipe, options);
    const fd = await open(job.source, openFlags(options.regularOnly));
    try {
      return await hashOpenFile(job, fd, options);
    } finally {
      await close(fd);
    }
  } catch (error) {
    return { failure: job.signal.aborted ? 'cancelled' : toFailure(error, options) };
  }
}
