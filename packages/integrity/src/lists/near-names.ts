// Files whose names differ from a listed one only by letter case or by blanks at the end.
import { readdirSync } from 'node:fs';
import { type ByteString, isAscii, toByteString, toFilePath, toText } from '#system';

const MOST_NAMES_KEPT = 100_000;

/** A name as Windows reads it: with slashes, and none for a backslash at its start. */
export function asOnWindows(name: ByteString): ByteString {
  return name.includes('\\') ? name.replace(/^\\/, '').replaceAll('\\', '/') : name;
}

/** The same for all names that are near each other. */
export function folded(name: ByteString): ByteString {
  if (isAscii(name)) return name.toLowerCase().trimEnd();
  const text = toText(name);
  return text === undefined ? name : toByteString(text.toLowerCase().normalize().trimEnd());
}

/** Searches folders for near names, and remembers the last ones that it read. */
export class NearNames {
  /** By folder, and then by folded name. Nothing for a folder that cannot be listed. */
  readonly #listings = new Map<ByteString, Map<ByteString, ByteString[]> | undefined>();
  #namesKept = 0;

  /** The paths that are near `path`. A start of it that is `folder` is taken as it is. */
  find(folder: ByteString, path: ByteString): ByteString[] {
    const start = path.startsWith(folder) ? folder : '';
    const parts = asOnWindows(path.slice(start.length)).split('/');
    const last = parts.pop()!;
    let folders = [start];
    for (const part of parts) {
      folders = folders.flatMap((each) =>
        (this.#inFolder(each, part) ?? [part]).map((name) => `${each}${name}/`),
      );
    }
    return folders.flatMap((each) => (this.#inFolder(each, last) ?? []).map((name) => each + name));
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
