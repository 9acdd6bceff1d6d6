import fs from 'node:fs';
import { type ByteString, errnoOf, isVisible, mayReadAnyFile, toBuffer, toFilePath } from '#system';

/**
 * Where a file is. Links on the way to `root` are followed, and none among the folders of `key`,
 * whatever has become of them since they were listed. With an empty root, `key` is any path.
 */
export interface FilePlace {
  /** Empty, or with a final slash. */
  readonly root: ByteString;
  readonly key: ByteString;
}

/**
 * What a name may stand for, in the order of native/lanes/job.h:
 * - `any`: a file of any kind, or a link to one. A pipe is waited for.
 * - `linked`: a regular file, or a link to one.
 * - `regular`: a regular file.
 * - `unseen`: a regular file that nobody has made a `stat` of. Its extended attributes are read too.
 *   If they cannot be on the way, or if it has other names, it is left unread, as `deferred`.
 */
export const OPENINGS = ['any', 'linked', 'regular', 'unseen'] as const;
export type Opening = (typeof OPENINGS)[number];

// Linux only. It opens a folder without reading it.
const O_PATH = 0o10000000;

export function pathOf({ root, key }: FilePlace): string | Buffer {
  return toFilePath(root + key);
}

export function followsLink(opening: Opening | 'stdin' | 'reopened'): boolean {
  return opening === 'any' || opening === 'linked';
}

/** As the addon takes a root and its keys. None may hold a NUL. */
export function packNames(root: ByteString, keys: readonly ByteString[]): Buffer {
  return toBuffer(`${root}\0${keys.join('\0')}\0`);
}

let hasProc: boolean | undefined;

/**
 * Gives `node:fs` paths that keep a place's promise, as native/files/beneath.c does for the addon.
 * On Linux each goes through the open descriptor of its folder. Elsewhere the folders are checked.
 */
export class PinnedFolder {
  #folder: FilePlace | undefined;
  #prefix: ByteString = '';
  #fd: number | undefined;

  /** Throws if a folder on the way is absent or is a link. The path holds until the next call. */
  pathOf(place: FilePlace): string | Buffer {
    const { root, key } = place;
    const nameAt = key.lastIndexOf('/') + 1;
    if (root === '' || nameAt === 0) return pathOf(place);
    const folder = key.slice(0, nameAt);
    if (this.#folder?.key !== folder || this.#folder.root !== root) {
      this.close();
      this.#prefix = folder.slice(0, -1).split('/').reduce(this.#enter, root);
      this.#folder = { root, key: folder };
    }
    return toFilePath(this.#prefix + key.slice(nameAt));
  }

  close(): void {
    if (this.#fd !== undefined) fs.closeSync(this.#fd);
    this.#fd = this.#folder = undefined;
  }

  readonly #enter = (above: ByteString, name: ByteString): ByteString => {
    const path = toFilePath(above + name);
    hasProc ??= process.platform === 'linux' && mayReadAnyFile() && isVisible('/proc/self/fd');
    if (!hasProc) {
      if (fs.lstatSync(path).isDirectory()) return `${above}${name}/`;
      throw Object.assign(new Error('Not a folder'), {
        code: 'ENOTDIR',
        errno: errnoOf('ENOTDIR'),
      });
    }
    const fd = fs.openSync(path, O_PATH | fs.constants.O_DIRECTORY | fs.constants.O_NOFOLLOW);
    this.close();
    this.#fd = fd;
    return `/proc/self/fd/${fd}/`;
  };
}

/** For work that does not wait. Files of one folder in a row share its descriptor. */
export function withPinnedFolder<Result>(use: (folder: PinnedFolder) => Result): Result {
  const folder = new PinnedFolder();
  try {
    return use(folder);
  } finally {
    folder.close();
  }
}
