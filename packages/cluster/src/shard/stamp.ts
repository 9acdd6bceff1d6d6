// How one process tells another which file it read, and what the digests were.
import { lstatSync, statSync } from 'node:fs';
import { isSettledBy } from '#integrity/baseline';
import { changedWhileRead } from '#integrity/source';
import { getAlgorithm } from '#sdk';
import {
  type FilePlace,
  type FileStat,
  type FileTable,
  type PinnedFolder,
  type ReadFile,
  toFileStat,
} from '#system/files';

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

/** The stamp that a row's digests are of, unless the file was not read whole and at rest. */
export function stampOfRead(table: FileTable, row: number): Stamp | undefined {
  const isSound = table.failure(row) === undefined && !changedWhileRead(table, row);
  return isSound ? stampOf(table.stat(row)) : undefined;
}

export function isSettled({ ctimeNs }: FileStat, sinceMs: number): boolean {
  return isSettledBy(Number(ctimeNs / 1000n), sinceMs);
}

/** Undefined for anything but a regular file. Whoever then tries to read it learns the cause. */
export function statRegular(
  folder: PinnedFolder,
  file: FilePlace,
  followsLink: boolean,
): FileStat | undefined {
  try {
    const stats = (followsLink ? statSync : lstatSync)(folder.pathOf(file), { bigint: true });
    return stats.isFile() ? toFileStat(stats) : undefined;
  } catch {
    return undefined;
  }
}

/** Digests in hex, with commas between. */
export function packDigests(table: FileTable, row: number): string {
  return table.hex(row).join();
}

/** The result for a file that another process read. Undefined if these are not such digests. */
export function unpackDigests(
  packed: string,
  algorithms: readonly string[],
  stat: FileStat,
): ReadFile | undefined {
  const parts = packed.split(',');
  const digests = parts.map((hex) => Buffer.from(hex, 'hex'));
  const isWhole = (name: string, at: number) =>
    digests[at]!.length === getAlgorithm(name).digestBytes &&
    parts[at]!.length === 2 * digests[at]!.length;
  if (digests.length !== algorithms.length || !algorithms.every(isWhole)) return undefined;
  return { size: stat.size, digests, before: stat, after: stat };
}
