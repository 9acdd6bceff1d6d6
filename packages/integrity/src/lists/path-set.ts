import { realpathSync } from 'node:fs';
import { posix } from 'node:path';
import type { ByteString } from '#system';
import { ByteStringSet } from './byte-string-set.js';

const NEEDS_NORMALIZING = /(^|\/)\.\.?(\/|$)|\/\//;

export function currentFolder(): ByteString {
  return realpathSync.native('.', 'latin1');
}

/** Paths, each the same however it is spelled: `a`, `./a`, or from the top. */
export class PathSet {
  readonly #paths = new ByteStringSet();
  readonly #here = currentFolder();

  #keyOf(path: ByteString): ByteString {
    const plain = path.startsWith('./') && path[2] !== '/' ? path.slice(2) : path;
    if (plain[0] !== '/' && !NEEDS_NORMALIZING.test(plain)) return plain;
    const absolute = posix.resolve(this.#here, plain);
    const start = this.#here === '/' ? '/' : `${this.#here}/`;
    return absolute.startsWith(start) ? absolute.slice(start.length) : absolute;
  }

  add(path: ByteString): void {
    this.#paths.add(this.#keyOf(path));
  }

  has(path: ByteString): boolean {
    return this.#paths.has(this.#keyOf(path));
  }
}
