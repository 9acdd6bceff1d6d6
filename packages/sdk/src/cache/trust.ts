// When a file's stamp proves that it has not changed. docs/cache.md gives the reasons.
import fs from 'node:fs';
import { type FilePlace, type FileTable, pathOf } from '#system/files';

/** `remote`: its clock is not ours, and only opening a file is sure to give its latest times. */
export type FileSystemKind = 'local' | 'remote' | 'untrusted';

// By statfs(2): ext2 to ext4, XFS, Btrfs, ZFS, F2FS, bcachefs, tmpfs, overlayfs.
const LOCAL = [
  0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0xca451a4e, 0x01021994, 0x794c7630,
];
// NFS, Ceph, Lustre, GPFS, 9P.
const REMOTE = [0x6969, 0x00c36400, 0x0bd00bd0, 0x47504653, 0x01021997];

/** Three times the longest tick of a kernel's clock. */
const TICK_MS = 50;
/** A write moves the times when it starts. It is taken to go on at this rate, or faster. */
const WRITE_BYTES_PER_MS = 100_000;
const LONGEST_WAIT_MS = 3000;
/** The step of exFAT's times. Those of FAT, HFS+ and most images are multiples of it. */
const COARSE_STEP_NS = 10_000_000;

export function kindOfFileSystem(file: FilePlace): FileSystemKind {
  if (process.platform !== 'linux') return 'remote';
  try {
    const type = fs.statfsSync(pathOf(file)).type >>> 0;
    return LOCAL.includes(type) ? 'local' : REMOTE.includes(type) ? 'remote' : 'untrusted';
  } catch {
    return 'untrusted';
  }
}

/** Such a ctime is made up, or too coarse to tell one write from the next. */
export function hasCoarseTime(table: FileTable, row: number): boolean {
  return table.ctimeFractionNs(row) % COARSE_STEP_NS === 0;
}

/** Whether any write since the file was opened, at `openedMs` or later, would have moved its ctime. */
export function hadSettled(table: FileTable, row: number, kind: FileSystemKind, openedMs: number) {
  const waitMs = kind === 'local' ? TICK_MS + table.size(row) / WRITE_BYTES_PER_MS : Infinity;
  return table.ctimeUs(row) / 1000 < openedMs - Math.min(waitMs, LONGEST_WAIT_MS);
}
