import fs from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { type ByteString, ioError, throwIfAborted, toBuffer } from '#system';
import { attempt, makeFolder } from './disk.js';

// As many as Node has threads for file work: their waits for the disk then overlap.
const COPIES_AT_ONCE = 4;

/** A copy is no more open to others than its source, and we can always fill and remove it. */
export function copiedFolderMode(path: ByteString): number {
  return (attempt('read', path, (at) => fs.statSync(at)).mode & 0o777) | 0o700;
}

export function copyFolders(paths: Iterable<ByteString>, from: ByteString, to: ByteString): void {
  for (const path of paths) makeFolder(to + path, copiedFolderMode(from + path));
}

async function copyFile(from: ByteString, to: ByteString): Promise<void> {
  const { COPYFILE_EXCL, COPYFILE_FICLONE } = fs.constants;
  try {
    const { atimeMs, mtimeMs, mode } = fs.lstatSync(toBuffer(from));
    await fs.promises.copyFile(toBuffer(from), toBuffer(to), COPYFILE_EXCL | COPYFILE_FICLONE);
    const copy = await fs.promises.open(toBuffer(to), 'r');
    try {
      // The copy has a new owner, whose rights a set-ID bit would hand out.
      if (mode & 0o6000) fs.fchmodSync(copy.fd, mode & 0o777);
      // As text, since Node takes a negative number, a time before 1970, for "now".
      fs.futimesSync(copy.fd, String(atimeMs / 1000), String(mtimeMs / 1000));
      await copy.sync();
    } finally {
      await copy.close();
    }
  } catch (error) {
    throw ioError(`Cannot copy ${quoteBytes(from)}`, error);
  }
}

/** Durable copies with their permissions and times. None is still under way once it settles. */
export async function copyFiles(
  paths: readonly ByteString[],
  from: ByteString,
  to: ByteString,
  signal: AbortSignal | undefined,
): Promise<void> {
  const waiting = paths.values();
  let failure: unknown;
  async function work(): Promise<void> {
    try {
      for (const path of waiting) {
        if (failure) return;
        throwIfAborted(signal);
        await copyFile(from + path, to + path);
      }
    } catch (error) {
      failure ??= error;
    }
  }
  await Promise.all(Array.from({ length: COPIES_AT_ONCE }, work));
  if (failure) throw failure;
}
