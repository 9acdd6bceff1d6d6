// Files whose names differ from a listed one only by letter case, or by what is around them.
import { readdirSync } from 'node:fs';
import { type ByteString, isAscii, toByteString, toFilePath, toText } from '#system';

const MOST_NAMES_KEPT = 100_000;

/** A name as Windows reads it: with slashes, and none for a backslash at its start. */
export function asOnWindows(name: ByteString): ByteString {
  return name.includes('\\') ? name.replace(/^\\/, '').replaceAll('\\', '/') : name;
}

/** Each part of a path without the blanks and quotes around it, or md5sum's `*` before it. */
function trimmed(path: string): string {
  if (!/[\s*"]/.test(path)) return path;
  return path.replace(/[^/]+/g, (part) => part.trim().replace(/^[*"]|"$/g, ''));
}

/** The same for all names, or paths, that are near each other. */
export function folded(name: ByteString): ByteString {
  if (isAscii(name)) return trimmed(name.toLowerCase());
  const text = toText(name);
  return text === undefined ? name : toByteString(trimmed(text.toLowerCase().normalize()));
}

/** Searches folders for near names, and remembers the last ones that it read. */
export class NearNames {
  /** By folder, and then by folded name. Nothing for a folder that cannot be listed. */
  readonly #listings = new Map<ByteString, Map<ByteString, ByteString[]> | undefined>();
  #namesKept = 0;
  /** A list has the files of one folder in a row. */
  #last: { start: ByteString; path: ByteString; folders: ByteString[] } | undefined;

  /** The paths that are near `path`. A start of it that is `folder` is taken as it is. */
  find(folder: ByteString, path: ByteString): ByteString[] {
    const start = path.startsWith(folder) ? folder : '';
    const rest = asOnWindows(path.slice(start.length));
    const nameAt = rest.lastIndexOf('/') + 1;
    const name = rest.slice(nameAt);
    const found: ByteString[] = [];
    for (const each of this.#foldersNear(start, rest.slice(0, nameAt)))
      for (const near of this.#inFolder(each, name) ?? []) found.push(each + near);
    return found;
  }

  #foldersNear(start: ByteString, path: ByteString): ByteString[] {
    if (this.#last?.start === start && this.#last.path === path) return this.#last.folders;
    let folders = [start];
    for (const part of path.split('/').slice(0, -1)) {
      if (part !== '.' && folded(part) === '.') continue;
      folders = folders.flatMap((each) =>
        (this.#inFolder(each, part) ?? [part]).map((name) => `${each}${name}/`),
      );
    }
    this.#last = { start, path, folders };
    return folders;
  }

  /** Nothing, if no listing can tell. */
  #inFolder(folder: ByteString, name: ByteString): ByteString[] | undefined {
    if (name === '' || name === '.' || name === '..') return undefined;
    if (!this.#listings.has(folder)) this.#list(folder);
    const listing = this.#listings.get(folder);
    return listing && (listing.get(folded(name)) ?? []);
  }

  #list(folder: ByteString): void {
    if (this.#namesKept++ > MOST_NAMES_KEPT) {
      this.#listings.clear();
      this.#namesKept = 0;
    }
    try {
      const listing = new Map<ByteString, ByteString[]>();
      for (const name of readdirSync(toFilePath(folder || '.'), 'latin1')) {
        const key = folded(name);
        listing.set(key, [...(listing.get(key) ?? []), name]);
      }
      // A huge folder must not push out the folders above it, and then be pushed out by them.
      this.#namesKept += Math.min(listing.size, MOST_NAMES_KEPT / 8);
      this.#listings.set(folder, listing);
    } catch {
      this.#listings.set(folder, undefined);
    }
  }
}
