import { type BigIntStats, constants } from 'node:fs';
import { loadAddon } from '#system';
import type { FileStat } from './outcome.js';

/** As in the lanes: enough to hide the cost of a call, and little enough to stay in the cache. */
export const READ_BYTES = 128 * 1024;

/** With these, a path that has turned into a link or a pipe neither leads elsewhere nor blocks. */
export function openFlags(regularOnly: boolean | undefined): number {
  const { O_RDONLY, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = constants;
  return regularOnly ? O_RDONLY | O_NOFOLLOW | O_NONBLOCK : O_RDONLY;
}

export function toFileStat(stats: BigIntStats): FileStat {
  return {
    dev: stats.dev,
    ino: stats.ino,
    mode: Number(stats.mode),
    nlink: Number(stats.nlink),
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    size: Number(stats.size),
    mtimeNs: stats.mtimeNs,
    ctimeNs: stats.ctimeNs,
  };
}

export function dropCachedPages(fd: number): void {
  loadAddon()?.dropCachedPages(fd);
}

/** 0 unless the file is on a disk that is known to spin. */
export function spinningDiskId(stats: BigIntStats): number {
  return loadAddon()?.spinningDiskId(Number(stats.dev)) ?? 0;
}
