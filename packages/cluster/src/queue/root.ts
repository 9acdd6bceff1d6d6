import { isSameStamp, stampOf, statRegular } from '#cluster/shard';
import { isPlainKey, rootPrefix } from '#integrity/baseline';
import { quoteBytes } from '#integrity/names';
import type { ByteString } from '#system';
import { withPinnedFolder } from '#system/files';
import type { Notice, StampedFile } from './protocol.js';

/** Whether another process's key is bytes, and stays below its root. */
export function isSafeKey(key: string): boolean {
  return isPlainKey(key) && !/[^\0-\xff]/.test(key);
}

/** The folder that a worker may read under. */
export class Root {
  readonly prefix: ByteString;
  readonly ignoresInodes: boolean;

  constructor(folder: string | Buffer, ignoresInodes = false) {
    this.prefix = rootPrefix(folder);
    this.ignoresInodes = ignoresInodes;
  }

  /** The key of the coordinator's tree: empty, or that of a folder whose path ends the same. */
  locate({ base, witnesses }: Pick<Notice, 'base' | 'witnesses'>): ByteString | undefined {
    // Every witness has changed. Nothing is at stake: each file of a batch is a proof of its own.
    if (witnesses.length === 0) return '';
    const names = base.split('/').filter(Boolean);
    for (let depth = 0; depth <= names.length; depth++) {
      const below = names.slice(names.length - depth).map((name) => `${name}/`);
      const seen = witnesses.map(([key, stamp]): StampedFile => [below.join('') + key, stamp]);
      if (this.#seesAny(seen)) return below.join('');
    }
    return undefined;
  }

  whyNot({ base }: Notice): string {
    return `${quoteBytes(this.prefix)} does not have the coordinator's files of ${quoteBytes(base)}: the mount is wrong, empty, or a copy`;
  }

  #seesAny(files: readonly StampedFile[]): boolean {
    return withPinnedFolder((folder) =>
      files.some(([key, stamp]) => {
        const stat = isSafeKey(key) && statRegular(folder, { root: this.prefix, key }, false);
        return stat && isSameStamp(stampOf(stat), stamp, this.ignoresInodes);
      }),
    );
  }
}
