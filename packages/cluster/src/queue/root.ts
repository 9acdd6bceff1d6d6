import fs from 'node:fs';
import { isSameStamp, stampOf, statRegular } from '#cluster/shard';
import { isPlainKey, realPath, rootPrefix } from '#integrity/baseline';
import { quoteBytes } from '#integrity/names';
import { type ByteString, toBuffer, toFilePath } from '#system';
import type { Notice, StampedFile } from './protocol.js';

// Linux only. It opens a folder without reading it.
const O_PATH = 0o10000000;

/**
 * Paths that stay under a folder. On Linux each goes through an open descriptor of its own folder,
 * so that a link put there after the check leads nowhere. Open them with `regularOnly`.
 */
export class ConfinedPaths {
  readonly #prefix: ByteString;
  readonly #folders = new Map<ByteString, ByteString | undefined>();
  readonly #descriptors: number[] = [];
  readonly #canPin = process.platform === 'linux' && fs.existsSync('/proc/self/fd');

  /** `prefix` is a real path, with a final `/`. */
  constructor(prefix: ByteString) {
    this.#prefix = prefix;
  }

  /** Undefined if a folder on the way is absent or is a link. */
  pathOf(key: ByteString): string | Buffer | undefined {
    if (!isPlainKey(key) || /[^\0-\xff]/.test(key)) return undefined;
    const nameAt = key.lastIndexOf('/') + 1;
    const folder = key.slice(0, nameAt);
    if (!this.#folders.has(folder)) this.#folders.set(folder, this.#enter(this.#prefix + folder));
    const way = this.#folders.get(folder);
    return way && toFilePath(way + key.slice(nameAt));
  }

  close(): void {
    for (const fd of this.#descriptors.splice(0)) fs.closeSync(fd);
  }

  #enter(folder: ByteString): ByteString | undefined {
    const isFolder = (real: ByteString) => real.replace(/\/?$/, '/') === folder;
    try {
      if (!this.#canPin) {
        return isFolder(realPath(folder)) ? folder : undefined;
      }
      const fd = fs.openSync(toBuffer(folder), O_PATH | fs.constants.O_DIRECTORY);
      this.#descriptors.push(fd);
      const link = `/proc/self/fd/${fd}`;
      return isFolder(fs.readlinkSync(link, 'latin1')) ? `${link}/` : undefined;
    } catch {
      return undefined;
    }
  }
}

/** The folder that a worker may read under. */
export class Root {
  readonly prefix: ByteString;
  readonly ignoresInodes: boolean;

  constructor(folder: string | Buffer, ignoresInodes = false) {
    this.prefix = rootPrefix(folder);
    this.ignoresInodes = ignoresInodes;
  }

  /** Where the coordinator's tree is: the root, or a folder below it whose path ends the same. */
  locate({ base, witnesses }: Pick<Notice, 'base' | 'witnesses'>): ByteString | undefined {
    // Every witness has changed. Nothing is at stake: each file of a batch is a proof of its own.
    if (witnesses.length === 0) return this.prefix;
    const names = base.split('/').filter(Boolean);
    for (let depth = 0; depth <= names.length; depth++) {
      const below = names.slice(names.length - depth).map((name) => `${name}/`);
      const seen = witnesses.map(([key, stamp]): StampedFile => [below.join('') + key, stamp]);
      if (this.#seesAny(seen)) return this.prefix + below.join('');
    }
    return undefined;
  }

  whyNot({ base }: Notice): string {
    return `${quoteBytes(this.prefix)} does not have the coordinator's files of ${quoteBytes(base)}: the mount is wrong, empty, or a copy`;
  }

  #seesAny(files: readonly StampedFile[]): boolean {
    const paths = new ConfinedPaths(this.prefix);
    try {
      return files.some(([key, stamp]) => {
        const path = paths.pathOf(key);
        const stat = path && statRegular(path, false);
        return stat && isSameStamp(stampOf(stat), stamp, this.ignoresInodes);
      });
    } finally {
      paths.close();
    }
  }
}
