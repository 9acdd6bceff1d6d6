import { statSync } from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { type ByteString, type DigestdError, ioError, throwIfAborted, toPath } from '#system';
import { type FilePlace, withPinnedFolder } from '#system/files';
import { OmittedFiles } from './omitted-files.js';
import { type FilterOptions, pathFilter } from './path-filter.js';
import { FolderListing } from './read-folder.js';

export interface WalkOptions extends FilterOptions {
  /** Reports a folder on another file system as a `mount`, and does not enter it. */
  readonly oneFileSystem?: boolean;
  /** Paths of single files to leave out, such as the list being written. */
  readonly omit?: readonly (string | Buffer | URL)[];
  readonly signal?: AbortSignal;
}

export interface PartOptions {
  /** Keeps to these keys and what is below them. The folders above them are named, but not read. */
  readonly only?: ReadonlySet<ByteString> | undefined;
}

/** `special` is a pipe, a socket or a device. `unreadable` is a folder that cannot be listed. */
type EntryKind = 'file' | 'folder' | 'link' | 'special' | 'mount' | 'unreadable';

/** The root's own entry has an empty key, and the root just as it was given. A file's is ready to hash. */
export class WalkEntry<Kind = EntryKind> implements FilePlace {
  declare readonly kind: Kind;
  declare readonly root: ByteString;
  declare readonly key: ByteString;
  /** Why a folder is `unreadable`. */
  declare readonly error: DigestdError | undefined;

  constructor(kind: Kind, root: ByteString, key: ByteString, error?: DigestdError) {
    this.kind = kind;
    this.root = root;
    this.key = key;
    this.error = error;
  }

  get opening(): 'regular' {
    return 'regular';
  }

  /** Its whole path. */
  get name(): ByteString {
    return this.root + this.key;
  }
}

interface OpenFolder {
  readonly listing: FolderListing;
  /** Each is ready for a name to be appended. */
  readonly pathPrefix: ByteString;
  readonly keyPrefix: ByteString;
  /** With the marks of `FolderListing`. */
  keys: ByteString[];
  next: number;
}

const BATCH_ENTRIES = 512;
const SLASH = 0x2f;

function deviceOf(place: FilePlace): bigint {
  return withPinnedFolder((folder) => statSync(folder.pathOf(place), { bigint: true }).dev);
}

/** For each folder that is only on the way to `keys`, with its final slash, the names to go on by. */
function waysTo(keys: ReadonlySet<ByteString>): Map<ByteString, Set<ByteString>> {
  const ways = new Map<ByteString, Set<ByteString>>();
  for (const key of keys) {
    let folder = '';
    for (const name of key.split('/')) {
      ways.set(folder, (ways.get(folder) ?? new Set()).add(name));
      if (keys.has(folder + name)) break;
      folder += `${name}/`;
    }
  }
  return ways;
}

/**
 * Everything under `root`, in batches, in the bytewise order of the paths. A folder sorts as if its
 * path ended in a slash, so it comes just before its contents. No link is followed but `root`
 * itself, not even one that takes a folder's place meanwhile. No descriptor stays open, and memory
 * holds only the names in the current folder and those above it.
 */
export function* walkTree(
  root: string | Buffer | URL,
  options: WalkOptions & PartOptions = {},
): Generator<WalkEntry[], void> {
  const filter = pathFilter(options);
  const omitted = new OmittedFiles(options.omit);
  const folders: OpenFolder[] = [];
  const ways = waysTo(options.only ?? new Set());
  let rootDevice: bigint | undefined;

  const given = toPath(root);
  const prefix = given.endsWith('/') ? given : `${given}/`;

  function enter(key: ByteString): WalkEntry {
    const place = { root: key ? prefix : given, key };
    const entry = (kind: EntryKind, error?: DigestdError) =>
      new WalkEntry(kind, place.root, key, error);
    try {
      const device = options.oneFileSystem ? deviceOf(place) : undefined;
      rootDevice ??= device;
      if (device !== rootDevice) return entry('mount');
      const keyPrefix = key && `${key}/`;
      folders.push({
        listing: new FolderListing(place, ways.get(keyPrefix)),
        pathPrefix: prefix + keyPrefix,
        keyPrefix,
        keys: [],
        next: 0,
      });
      return entry('folder');
    } catch (error) {
      return entry('unreadable', ioError(`Cannot read ${quoteBytes(place.root + key)}`, error));
    }
  }

  /** Adds the folder's next entries. Stops at a folder among them, and gives its key. */
  function addUpToFolder(folder: OpenFolder, batch: WalkEntry[]): ByteString | undefined {
    const { keys, keyPrefix } = folder;
    const end = Math.min(keys.length, folder.next + BATCH_ENTRIES - batch.length);
    while (folder.next < end) {
      let key = keys[folder.next++]!;
      let kind: EntryKind = 'file';
      const markAt = key.length - 2;
      if (markAt > keyPrefix.length && key.charCodeAt(markAt) === SLASH) {
        kind = key.endsWith('l') ? 'link' : 'special';
        key = key.slice(0, markAt);
      }
      if (!filter.keepsPath(key) || omitted.has(folder.pathPrefix, key, keyPrefix.length)) continue;
      if (key.charCodeAt(key.length - 1) === SLASH) return key.slice(0, -1);
      batch.push(new WalkEntry(kind, prefix, key));
    }
    return undefined;
  }

  throwIfAborted(options.signal);
  let batch = [enter('')];
  for (let folder = folders.at(-1); folder; folder = folders.at(-1)) {
    if (folder.next === folder.keys.length) {
      folder.keys = folder.listing.nextNames(folder.keyPrefix);
      folder.next = 0;
      if (folder.keys.length === 0) folders.pop();
    }
    const inner = addUpToFolder(folder, batch);
    if (inner !== undefined) batch.push(enter(inner));
    if (batch.length < BATCH_ENTRIES) continue;
    yield batch;
    batch = [];
    throwIfAborted(options.signal);
  }
  if (batch.length > 0) yield batch;
}
