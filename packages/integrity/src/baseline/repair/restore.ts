import fs from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { link } from '#integrity/output';
import {
  type ByteString,
  baseName,
  folderOf,
  ioError,
  loadAddon,
  os,
  toBuffer,
  toFilePath,
} from '#system';
import { ASIDE_FOLDER, parentOf } from '../location.js';
import {
  type Facts,
  type FileRecord,
  isFileMode,
  isLinkMode,
  NO_OWNER,
  type PathKey,
  permissionsOf,
  UNKNOWN,
  unpackXattrs,
} from '../record.js';

const ACL_NAMES = ['system.posix_acl_access', 'system.posix_acl_default'];

function lstat(path: ByteString) {
  return fs.lstatSync(toFilePath(path), { bigint: true, throwIfNoEntry: false });
}

/**
 * Adds to `made` the keys of those that it makes, which are open to no one else. A link among them
 * would lead the write out of the tree.
 */
export function makeFolders(prefix: ByteString, key: PathKey, made: PathKey[]): void {
  let folder = '';
  for (const name of key.split('/')) {
    folder += name;
    const stat = lstat(prefix + folder);
    if (stat && !stat.isDirectory()) throw new Error(`${quoteBytes(folder)} is not a folder`);
    if (!stat) {
      fs.mkdirSync(toFilePath(prefix + folder), 0o700);
      made.push(folder);
    }
    folder += '/';
  }
}

function setXattrs(path: ByteString, { mode, xattrs }: Facts): void {
  if (xattrs === undefined) return;
  const set = (name: ByteString, value: ByteString) =>
    loadAddon()!.setXattr(toBuffer(`${path}\0`), toBuffer(`${name}\0`), toBuffer(value));
  // What it took from its folder's default ACL would let more users in. An empty value removes an
  // ACL, and fails only where there can be none.
  if (process.platform === 'linux' && loadAddon()) for (const name of ACL_NAMES) set(name, '');
  // The copy of a read-only file is read-only, and only root could give that attributes.
  if (xattrs && isFileMode(mode)) fs.chmodSync(toFilePath(path), 0o600);
  for (const [name, value] of unpackXattrs(xattrs)) {
    const result = set(name, value);
    if (result < 0) throw ioError('Cannot set an attribute', result);
  }
}

/** Gives a file or a folder that repair has made this metadata. Returns what could not be set. */
export function dress(path: ByteString, facts: Facts): string[] {
  const { mode, uid, gid, mtimeUs } = facts;
  if (mode === UNKNOWN) return [];
  const name = toFilePath(path);
  const unset: string[] = [];
  function attempt(field: string, step: () => void): void {
    try {
      step();
    } catch {
      unset.push(field);
    }
  }
  const hasOwner = os.hasOwners && uid !== NO_OWNER;
  if (hasOwner) attempt('owner', () => fs.lchownSync(name, uid, gid));
  // With the wrong owner, a set-ID bit would grant another user's rights.
  const permissions = permissionsOf(mode) & (unset.length > 0 ? 0o1777 : 0o7777);
  if (os.hasOwners) attempt('xattrs', () => setXattrs(path, facts));
  // A mode from Windows would let everyone write.
  if (!isLinkMode(mode) && (hasOwner || !os.hasOwners))
    attempt('mode', () => fs.chmodSync(name, permissions));
  attempt('mtime', () => fs.lutimesSync(name, new Date(), String((mtimeUs + 0.5) / 1e6)));
  return unset;
}

/** Copies a file, and proves that the copy has this content, or else that of its source. */
export type CopyFile = (from: ByteString, to: ByteString, content?: ByteString) => Promise<void>;

/** One file on its way back into the tree. It is staged beside its place, on the same disk. */
export class Restoration {
  /** Where the good content is put together, to be checked before it is installed. */
  readonly #staged: ByteString;
  /** Where the damaged file goes. */
  readonly asideKey: PathKey;
  readonly #prefix: ByteString;
  readonly #record: FileRecord;
  readonly #target: ByteString;
  readonly #copy: CopyFile;
  /** From the top down. */
  readonly #madeFolders: PathKey[] = [];

  constructor(prefix: ByteString, record: FileRecord, runName: string, copy: CopyFile) {
    const folder = folderOf(record.key) + ASIDE_FOLDER;
    this.#prefix = prefix;
    this.#record = record;
    this.#copy = copy;
    this.#target = prefix + record.key;
    this.#staged = `${prefix}${folder}/${runName}.partial`;
    this.asideKey = `${folder}/${runName}/${baseName(record.key)}`;
  }

  /** Gives the keys of the folders above the file that were missing. */
  makeParents(): PathKey[] {
    const parent = parentOf(this.#record.key);
    if (parent) this.#makeFolders(parent);
    return [...this.#madeFolders];
  }

  async stage(source: ByteString): Promise<void> {
    this.#makeFolders(parentOf(this.#staged.slice(this.#prefix.length)));
    const { mode, content } = this.#record;
    if (isLinkMode(mode)) fs.symlinkSync(toFilePath(content), toFilePath(this.#staged));
    else await this.#copy(source, this.#staged, content);
  }

  /** Gives the staged file its recorded metadata. Returns what could not be set. */
  dress(): string[] {
    const unset = dress(this.#staged, this.#record);
    if (!isLinkMode(this.#record.mode)) os.syncPath(toFilePath(this.#staged));
    return unset;
  }

  /** `damaged` is the file that the scan found; without it, the place must be free. */
  async install(damaged: Facts | undefined, isReadable: boolean): Promise<void> {
    const aside = this.#prefix + this.asideKey;
    const now = lstat(this.#target);
    if (damaged) {
      const isSame =
        Number(now?.size) === damaged.size &&
        Math.abs(Number(now!.mtimeNs / 1000n) - damaged.mtimeUs) <= 1;
      if (!isSame) throw new Error('It has changed since the scan');
      this.#makeFolders(parentOf(this.asideKey));
      if (!link(this.#target, aside)) {
        if (isLinkMode(damaged.mode))
          fs.symlinkSync(toFilePath(damaged.content), toFilePath(aside));
        else if (isReadable && isFileMode(damaged.mode)) await this.#copy(this.#target, aside);
        else fs.renameSync(toFilePath(this.#target), toFilePath(aside));
      }
      // The old content's new name must outlast a crash before its old name goes.
      for (const name of [aside, parentOf(aside), this.#target])
        os.syncPath(toFilePath(`${parentOf(name)}/`));
    } else if (now) {
      throw new Error('Something else is in its place');
    }
    if (damaged || isLinkMode(this.#record.mode) || !link(this.#staged, this.#target)) {
      fs.renameSync(toFilePath(this.#staged), toFilePath(this.#target));
    }
    os.syncPath(toFilePath(folderOf(this.#target)));
  }

  /** Removes the staged file, and the folders that were made for nothing. */
  cleanUp(): void {
    try {
      if (lstat(this.#staged)) fs.unlinkSync(toFilePath(this.#staged));
      for (const folder of this.#madeFolders.toReversed())
        fs.rmdirSync(toFilePath(this.#prefix + folder));
    } catch {
      // The first folder that holds something ends it.
    }
  }

  #makeFolders(key: PathKey): void {
    makeFolders(this.#prefix, key, this.#madeFolders);
  }
}
