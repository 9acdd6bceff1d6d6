import { lstatSync, opendirSync } from 'node:fs';
import { quoteBytes, systemText } from '#integrity/names';
import { toBuffer, toFilePath } from '#system';
import { parentOf } from './location.js';
import type { FileRecord, PathKey } from './record.js';
import type { Run } from './run.js';
import { hasVanished } from './scan/classify.js';

/** A reason to think that a missing file was not deleted. */
export interface Doubt {
  readonly reason: string;
  /** Naming this folder, or a path below it, overrules the doubt. Nothing does if it is absent. */
  readonly folder?: PathKey;
}

interface Ancestor {
  readonly key: PathKey;
  readonly isEmpty: boolean;
  readonly birthtimeMs: number;
  readonly ctimeMs: number;
}

// The clock of file times runs a tick behind that of `Date`.
const TICK_MS = 20;
const MAX_NOTES = 10;

function isEmptyFolder(path: Buffer): boolean {
  const folder = opendirSync(path, { bufferSize: 1 });
  try {
    return folder.readSync() === null;
  } finally {
    folder.closeSync();
  }
}

export function folderName(key: PathKey): string {
  return key === '' ? 'The root' : quoteBytes(key);
}

/** Tells deleted files from those on a disk that is not mounted. */
export class AbsentDisks {
  readonly #run: Run;
  #last: { parent: PathKey; ancestor: Ancestor } | undefined;

  constructor(run: Run) {
    this.#run = run;
  }

  doubtAbout(record: FileRecord): Doubt | undefined {
    const mount = this.#run.mounts.absentAbove(record.key);
    if (mount !== undefined) {
      return { reason: `${folderName(mount)} is no longer a mount point`, folder: mount };
    }
    try {
      const { key } = this.#nearestFolderAbove(record.key);
      const stat = key === parentOf(record.key) ? this.#lstat(record.key) : undefined;
      if (stat?.isFile() || stat?.isSymbolicLink()) return { reason: 'The file is there again' };
      return this.bareMountPointAbove(record);
    } catch (error) {
      return { reason: `Cannot tell that the file is gone: ${systemText(error as Error)}` };
    }
  }

  /** For a disk that was never seen mounted, such as a bind mount. Throws if it cannot look. */
  bareMountPointAbove(record: FileRecord): Doubt | undefined {
    const { key, isEmpty, birthtimeMs, ctimeMs } = this.#nearestFolderAbove(record.key);
    // Deleting a file changes its folder. A bare mount point is older, or was made since.
    const seenMs = Math.max(record.verifiedMs, this.#run.store.settings.createdMs);
    if (!isEmpty || (ctimeMs > seenMs - TICK_MS && birthtimeMs <= seenMs + 1)) return undefined;
    return { reason: `${folderName(key)} looks like an empty mount point`, folder: key };
  }

  #nearestFolderAbove(file: PathKey): Ancestor {
    const parent = parentOf(file);
    if (this.#last?.parent === parent) return this.#last.ancestor;
    // From the top, so that a link in place of a folder is not followed.
    let key = '';
    let stat = lstatSync(toFilePath(this.#run.prefix));
    for (const name of parent === '' ? [] : parent.split('/')) {
      const next = key === '' ? name : `${key}/${name}`;
      const nextStat = this.#lstat(next);
      if (!nextStat?.isDirectory()) break;
      key = next;
      stat = nextStat;
    }
    const isEmpty = isEmptyFolder(toBuffer(this.#run.prefix + key));
    const ancestor = { key, isEmpty, birthtimeMs: stat.birthtimeMs, ctimeMs: stat.ctimeMs };
    this.#last = { parent, ancestor };
    return ancestor;
  }

  #lstat(key: PathKey) {
    try {
      return lstatSync(toFilePath(this.#run.prefix + key), { throwIfNoEntry: false });
    } catch (error) {
      if (hasVanished(error as Error)) return undefined;
      throw error;
    }
  }
}

/** Names, once each, the likely causes of missing files that no finding names. */
export function bareMountPointNotes(run: Run): string[] {
  // On a copy, the times of a folder say nothing of the original's files.
  if (run.checkLog.original !== undefined) return [];
  const disks = new AbsentDisks(run);
  const notes = new Set<string>();
  for (const { key, record, held } of run.differences.withStatus('missing')) {
    if (held || run.mounts.absentAbove(key) !== undefined) continue;
    try {
      const doubt = disks.bareMountPointAbove(record!);
      if (doubt && notes.add(doubt.reason).size === MAX_NOTES) break;
    } catch {
      // The file is reported as missing all the same.
    }
  }
  return [...notes];
}
