import { statSync } from 'node:fs';
import { type ByteString, toByteString, toFilePath } from '#system';

/** The same for every spelling of a folder's path. */
function identityOf(folder: ByteString): string | undefined {
  try {
    const { dev, ino } = statSync(toFilePath(folder || '.'), { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}

/** Single files to leave out, known by their folder and their name. They need not exist yet. */
export class OmittedFiles {
  readonly #files: { name: ByteString; folder: string | undefined }[];

  constructor(paths: readonly (string | Buffer)[] = []) {
    this.#files = paths.map(toByteString).map((path) => {
      const nameAt = path.lastIndexOf('/') + 1;
      return { name: path.slice(nameAt), folder: identityOf(path.slice(0, nameAt)) };
    });
  }

  /** `folder` is empty, or ends in a slash. */
  has(folder: ByteString, name: ByteString): boolean {
    for (const file of this.#files) {
      if (file.name === name && file.folder && file.folder === identityOf(folder)) return true;
    }
    return false;
  }

  hasPath(path: ByteString): boolean {
    const nameAt = path.lastIndexOf('/') + 1;
    return this.has(path.slice(0, nameAt), path.slice(nameAt));
  }
}
