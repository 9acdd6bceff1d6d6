// Reads a file of any kind without blocking this thread.

import type { BigIntStats } from 'node:fs';
import fs from 'node:fs';
import type { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { hasCode, nodeNet, nodeWorkerThreads } from '#system';
import { READ_BYTES } from './file-access.js';

const open = promisify(fs.open);
const read = promisify(fs.read);
const stat = promisify(fs.stat);

// Each read is a trip to libuv's threads and back, so it is larger than a worker's.
const MAX_CHUNK_BYTES = 8 * READ_BYTES;
const MIN_CHUNK_BYTES = 16 * 1024;
const EMPTY_PIPE_RETRY_MS = 10;
// A timer of more than this fires at once.
const MAX_TIMER_MS = 2 ** 31 - 1;

export interface Pipe {
  readonly stats: BigIntStats;
  /** Owns the descriptor. */
  readonly chunks: Readable;
}

export async function pause(waitMs: number, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  if (waitMs <= 0) return;
  await setTimeout(Math.min(waitMs, MAX_TIMER_MS), undefined, { signal });
}

async function readSome(fd: number, into: Buffer, at: number | null, signal: AbortSignal) {
  for (;;) {
    try {
      return into.subarray(0, (await read(fd, into, 0, into.length, at)).bytesRead);
    } catch (error) {
      if (hasCode(error, 'EOF')) return into.subarray(0, 0);
      if (!hasCode(error, 'EAGAIN')) throw error;
      await pause(EMPTY_PIPE_RETRY_MS, signal);
    }
  }
}

/** Reads one chunk ahead. A chunk is valid until the next is asked for. */
export async function* readChunks(
  fd: number,
  stats: BigIntStats,
  isPositioned: boolean,
  signal: AbortSignal,
): AsyncGenerator<Buffer, void> {
  const expectedBytes = stats.isFile() ? Number(stats.size) : READ_BYTES;
  const chunkBytes = Math.max(MIN_CHUNK_BYTES, Math.min(MAX_CHUNK_BYTES, expectedBytes));
  const buffers: Buffer[] = [];
  let reads = 0;
  let offset = 0;
  const readNext = () => {
    const turn = reads++ % 2;
    buffers[turn] ??= Buffer.allocUnsafeSlow(chunkBytes);
    const reading = readSome(fd, buffers[turn], isPositioned ? offset : null, signal);
    reading.catch(() => {});
    return reading;
  };
  let next = readNext();
  try {
    for (let chunk = await next; chunk.length > 0; chunk = await next) {
      offset += chunk.length;
      next = readNext();
      yield chunk;
    }
  } finally {
    // The descriptor must outlive the read.
    await Promise.allSettled([next]);
  }
}

/**
 * A wait on one of libuv's threads cannot be cancelled: it would keep the process alive, and take
 * bytes from the pipe's next reader. So the event loop waits instead, where it can.
 */
export async function openIfPipe(
  path: string | Buffer,
  signal: AbortSignal,
): Promise<Pipe | undefined> {
  // Only Linux's poll waits for the first writer. A worker would close the descriptor once more.
  const { isMainThread } = nodeWorkerThreads();
  if (process.platform !== 'linux' || !isMainThread) return undefined;
  const stats = await stat(path, { bigint: true });
  if (!stats.isFIFO()) return undefined;
  const fd = await open(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  const { Socket } = nodeNet();
  try {
    const chunks = new Socket({ fd, writable: false, signal });
    // An abort is reported by the next read.
    return { stats, chunks: chunks.on('error', () => {}) };
  } catch (error) {
    fs.closeSync(fd);
    throw error;
  }
}
