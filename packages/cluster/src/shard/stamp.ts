import { lstatSync, statSync } from 'node:fs';
import { isSettledBy, microseconds } from '#integrity/baseline';
import type { FileStat, HashedFile } from '#sdk';

/**
 * `size:mtime:ctime:inode`, the times in nanoseconds. Every host that mounts a file sees the same
 * one. A copy has another, as has the file after any write.
 */
export type Stamp = string;

export function stampOf({ size, mtimeNs, ctimeNs, ino }: FileStat): Stamp {
  return `${size}:${mtimeNs}:${ctimeNs}:${ino}`;
}

export function inodeOf(stamp: Stamp): string {
  return stamp.slice(stamp.lastIndexOf(':') + 1);
}

export function isSameStamp(one: Stamp, other: Stamp, ignoresInodes = false): boolean {
  const withoutInode = (stamp: Stamp) => stamp.slice(0, stamp.lastIndexOf(':'));
  return one === other || (ignoresInodes && withoutInode(one) === withoutInode(other));
}

/** Whether two files have one size and one mtime. */
export function looksLikeCopy(one: Stamp, other: Stamp): boolean {
  return one.split(':', 2).join() === other.split(':', 2).join();
}

/** The stamp that the digests are of, unless the file changed while it was read. */
export function stampOfRead({ before, after, size }: HashedFile): Stamp | undefined {
  const stamp = stampOf(before);
  return size === before.size && stamp === stampOf(after) ? stamp : undefined;
}

export function isSettled({ ctimeNs }: FileStat, sinceMs: number): boolean {
  return isSettledBy(microseconds(ctimeNs), sinceMs);
}

/** Undefined for anything but a regular file. Whoever then tries to read it learns the cause. */
export function statRegular(path: string | Buffer, followsLink: boolean): FileStat | undefined {
  try {
    const stats = (followsLink ? statSync : lstatSync)(path, { bigint: true });
    if (!stats.isFile()) return undefined;
    const { dev, ino, mtimeNs, ctimeNs } = stats;
    const [mode, nlink, size] = [Number(stats.mode), Number(stats.nlink), Number(stats.size)];
    const [uid, gid] = [Number(stats.uid), Number(stats.gid)];
    return { dev, ino, mode, nlink, uid, gid, size, mtimeNs, ctimeNs };
  } catch {
    return undefined;
  }
}
