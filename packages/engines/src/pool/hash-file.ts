// What a worker and the caller's thread do alike to hash a file in JavaScript.
import { type BigIntStats, constants } from 'node:fs';
import { type Awaitable, loadAddon } from '#system';
import { type FileDigests, followsLink, type Opening } from '#system/files';

/** As in the lanes: enough to hide the cost of a call, and little enough to stay in the cache. */
export const READ_BYTES = 128 * 1024;

interface ChunkDigest {
  update(data: Uint8Array): unknown;
  final(): Awaitable<Uint8Array>;
  dispose?(): void;
}

/** With these, a path that has turned into a link or a pipe neither leads elsewhere nor blocks. */
export function openFlags(opening: Opening): number {
  const { O_RDONLY, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = constants;
  return O_RDONLY | (opening === 'any' ? 0 : O_NONBLOCK) | (followsLink(opening) ? 0 : O_NOFOLLOW);
}

export function dropCachedPages(fd: number): void {
  loadAddon()?.dropCachedPages(fd);
}

/** 0 unless the file is on a disk that is known to spin. */
export function spinningDiskId(stats: BigIntStats): number {
  return loadAddon()?.spinningDiskId(Number(stats.dev)) ?? 0;
}

/** Gives each chunk to a digest of each method. `onChunk` comes first, and may wait or throw. */
export async function hashChunks<Method>(
  chunks: AsyncIterable<Buffer>,
  methods: readonly Method[],
  start: (method: Method) => ChunkDigest,
  onChunk: (bytes: number) => unknown,
): Promise<FileDigests> {
  const running: ChunkDigest[] = [];
  try {
    for (const method of methods) running.push(start(method));
    let size = 0;
    for await (const chunk of chunks) {
      size += chunk.length;
      await onChunk(chunk.length);
      const updates = running.map(async (digest) => digest.update(chunk));
      // If one fails, the others must end before they are disposed of.
      await Promise.allSettled(updates);
      await Promise.all(updates);
    }
    const digests = await Promise.all(running.map((digest) => digest.final()));
    return { size, digests: digests.map((digest) => Buffer.from(digest)) };
  } finally {
    for (const digest of running) digest.dispose?.();
  }
}
