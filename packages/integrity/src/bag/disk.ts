// The few changes that a bag's creation makes to folders. Each error names its step.
import fs from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { type ByteString, DigestdError, ioError, os, toFilePath } from '#system';

export function attempt<Result>(
  verb: string,
  path: ByteString,
  step: (path: string | Buffer) => Result,
) {
  try {
    return step(toFilePath(path));
  } catch (error) {
    throw ioError(`Cannot ${verb} ${quoteBytes(path)}`, error);
  }
}

export function exists(path: ByteString): boolean {
  return attempt('read', path, (at) => fs.lstatSync(at, { throwIfNoEntry: false }) !== undefined);
}

export function namesIn(folder: ByteString): ByteString[] {
  return attempt('read', folder, (at) => fs.readdirSync(at, 'latin1'));
}

export function makeFolder(path: ByteString, mode?: number): void {
  attempt('create', path, (at) => fs.mkdirSync(at, mode));
}

/** A copy is no more open to others than its source, and we can always fill and remove it. */
export function copiedFolderMode(path: ByteString): number {
  return (attempt('read', path, (at) => fs.statSync(at)).mode & 0o777) | 0o700;
}

/** Fails unless the folder is empty. */
export function removeFolder(path: ByteString): void {
  attempt('remove', path, (at) => fs.rmdirSync(at));
}

export function removeFile(path: ByteString): void {
  attempt('remove', path, (at) => fs.unlinkSync(at));
}

export function syncFolder(path: ByteString): void {
  attempt('sync', path, os.syncPath);
}

/** Moves entries between two folders, durably, and replaces nothing. Each folder ends in `/`. */
export function moveAll(names: readonly ByteString[], from: ByteString, to: ByteString): void {
  for (const name of names) {
    if (exists(to + name)) {
      throw new DigestdError(
        'ERR_DIGESTD_BAG_CONFLICT',
        `${quoteBytes(to + name)} is in the way of ${quoteBytes(from + name)}. Move it elsewhere`,
      );
    }
    attempt('move', from + name, (at) => fs.renameSync(at, toFilePath(to + name)));
  }
  syncFolder(to);
  syncFolder(from);
}
