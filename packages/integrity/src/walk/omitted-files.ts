import type { BigIntStats } from 'node:fs';
import { type ByteString, identityOf, identityOfStat, toPath } from '#system';

/** Single files to leave out, known by their folder and their name. They need not exist yet. */
export class OmittedFiles {
  readonly #paths: ByteString[];
  #identities: Set<string | undefined> | undefined;
  readonly #files: { name: ByteString; folder: string | undefined }[];

  constructor(paths: readonly (string | Buffer | URL)[] = []) {
    this.#paths = paths.map(toPath);
    this.#files = this.#paths.map((path) => {
      const nameAt = path.lastIndexOf('/') + 1;
      return { name: path.slice(nameAt), folder: identityOf(path.slice(0, nameAt) || '.') };
    });
  }

  /** `folder` is empty, or ends in a slash. The file's name is `path` from `nameAt` on. */
  has(folder: ByteString, path: ByteString, nameAt: number): boolean {
    for (const file of this.#files) {
      if (file.name.length !== path.length - nameAt || !path.endsWith(file.name)) continue;
      if (file.folder && file.folder === identityOf(folder || '.')) return true;
    }
    return false;
  }

  /** For what a link leads to. */
  hasFile(stat: BigIntStats): boolean {
    this.#identities ??= new Set(this.#paths.map(identityOf));
    return this.#identities.has(identityOfStat(stat));
  }

  hasPath(path: ByteString): boolean {
    const nameAt = path.lastIndexOf('/') + 1;
    return this.has(path.slice(0, nameAt), path, nameAt);
  }
}
