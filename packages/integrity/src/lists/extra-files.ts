import { withoutPartialFiles } from '#integrity/output';
import { type ByteString, type DigestdError, toFilePath, toPath } from '#system';
import type { CheckOptions } from './check-plan.js';
import { signaturePathsOf } from './list-names.js';
import { PathSet } from './path-set.js';

/** Remembers what the lists have, to tell afterwards what they lack. */
export class ExtraFiles {
  readonly #known = new PathSet();
  readonly #options: CheckOptions;

  constructor(options: CheckOptions) {
    this.#options = options;
    for (const path of [options.publicKey, options.signature]) if (path) this.addFile(toPath(path));
  }

  addFile(path: ByteString): void {
    this.#known.add(path);
  }

  addList(path: ByteString): void {
    for (const each of [path, ...signaturePathsOf(path)]) this.addFile(each);
  }

  /** The other regular files in these folders, and with an error, each folder that is closed. */
  *find(folders: readonly ByteString[]): Generator<{ name: ByteString; error?: DigestdError }> {
    for (const folder of folders) {
      for (const entries of withoutPartialFiles().list(toFilePath(folder || '.'), this.#options)) {
        for (const { kind, key, error } of entries) {
          const name = folder + key || '.';
          if (error || (kind === 'file' && !this.#known.has(name))) yield { name, error };
        }
      }
    }
  }
}
