import fs from 'node:fs';
import { quoteName } from '#integrity/names';
import { type FileSource, folderSource } from '#integrity/source';
import {
  type ByteString,
  folderOf,
  ioError,
  os,
  realPath,
  systemCodeOf,
  toBuffer,
  toFilePath,
  toPath,
} from '#system';
import { Output } from './output.js';

interface Replacement {
  readonly partial: ByteString;
  readonly target: ByteString;
}

function beside(path: ByteString, name: string): ByteString {
  return folderOf(path) + name;
}

function attempt(step: () => void): void {
  try {
    step();
  } catch {
    // Each caller's step is a nicety that some users and file systems cannot have.
  }
}

export const NO_HARD_LINKS = ['EPERM', 'ENOTSUP', 'EMLINK', 'ENOSYS'];

/** False where the file system has no hard links. It never replaces `target`. */
export function link(source: ByteString, target: ByteString): boolean {
  try {
    fs.linkSync(toFilePath(source), toFilePath(target));
    return true;
  } catch (error) {
    if (NO_HARD_LINKS.includes(systemCodeOf(error) ?? '')) return false;
    throw error;
  }
}

/** Whether the process that left its ID in the name of unfinished work may still be at it. */
export function isOtherProcess(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return systemCodeOf(error) === 'EPERM';
  }
}

/** Such a name stands for a file that a shell has open, perhaps to append to. */
export function namesDescriptor(path: ByteString): boolean {
  return /^\/dev\/(std(out|err)|fd\/\d+)$/.test(path);
}

export function partialName(): string {
  return `.digestd-${process.pid}-${Math.random().toString(36).slice(2)}.partial`;
}

/** Whether this is an `AtomicFile`, a copy or a repair that is being written, or that a killed run left. */
export function isPartialFile(path: ByteString): boolean {
  return (
    path.endsWith('.partial') &&
    /(^|\/)\.digestd-(\d+-[\da-z]*|damaged\/[\dT.]+Z)\.partial$/.test(path)
  );
}

function open(given: ByteString, mode: number | undefined): [fd: number, Replacement?] {
  const path = toFilePath(given);
  const old = fs.statSync(path, { throwIfNoEntry: false });
  if (old && (!old.isFile() || namesDescriptor(given))) return [fs.openSync(path, 'a')];
  // A rename would get round the mode of a file that its owner has locked.
  if (old) fs.accessSync(path, fs.constants.W_OK);
  const target = old ? realPath(given) : given;
  const partial = beside(target, partialName());
  const fd = fs.openSync(toFilePath(partial), 'wx', mode ?? (old ? 0o600 : 0o666));
  if (old) attempt(() => fs.fchownSync(fd, old.uid, old.gid));
  if (old && mode === undefined) attempt(() => fs.fchmodSync(fd, old.mode & 0o777));
  return [fd, { partial, target }];
}

/**
 * A file that appears whole at `commit`, or not at all. It keeps the mode and the owner of the file
 * that it replaces, and a link to that file stays a link. A device or a pipe is written directly.
 */
export class AtomicFile extends Output {
  readonly #replacement: Replacement | undefined;
  #isOpen = true;

  constructor(path: string | Buffer | URL, options: { readonly mode?: number } = {}) {
    let opened: ReturnType<typeof open>;
    try {
      opened = open(toPath(path), options.mode);
    } catch (error) {
      throw ioError(`Cannot write to ${quoteName(path)}`, error);
    }
    super(opened[0], quoteName(path));
    this.#replacement = opened[1];
  }

  /** The file being written and the one that it will become, for a tree walk to leave out. */
  get paths(): Buffer[] {
    return this.#replacement
      ? [this.#replacement.partial, this.#replacement.target].map(toBuffer)
      : [];
  }

  /** Does nothing after `discard`. */
  commit(): void {
    if (!this.#isOpen) return;
    const replacement = this.#replacement;
    try {
      this.flush();
      if (replacement) fs.fsyncSync(this.fd);
      this.#close();
      if (replacement)
        fs.renameSync(toFilePath(replacement.partial), toFilePath(replacement.target));
    } catch (error) {
      this.discard();
      throw this.failure(error);
    }
    if (replacement) attempt(() => os.syncPath(toFilePath(beside(replacement.target, '.'))));
  }

  /** Leaves the old file as it was. Does nothing after `commit`. */
  discard(): void {
    attempt(() => this.#close());
    if (this.#replacement) attempt(() => fs.unlinkSync(toFilePath(this.#replacement!.partial)));
  }

  #close(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    fs.closeSync(this.fd);
  }
}

/** The same source, but no walk of it finds a partial file. */
export function withoutPartialFiles(source: FileSource = folderSource): FileSource {
  return {
    ...source,
    *list(root, options) {
      for (const entries of source.list(root, options))
        yield entries.filter(({ kind, key }) => kind !== 'file' || !isPartialFile(key));
    },
  };
}
