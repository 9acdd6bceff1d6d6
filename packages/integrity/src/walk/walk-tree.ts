import { statSync } from 'node:fs';
import { quoteName } from '#integrity/names';
import { type ByteString, type DigestdError, ioError, throwIfAborted, toByteString } from '#system';
import { type FilePlace, pathOf, withPinnedFolder } from '#system/files';
import { OmittedFiles } from './omitted-files.js';
import { type FilterOptions, pathFilter } from './path-filter.js';
import { FolderListing } from './read-folder.js';

export interface WalkOptions extends FilterOptions {
  /** Reports a folder on another file system as a `mount`, and does not enter it. */
  readonly oneFileSystem?: boolean;
  /** Paths of single files to leave out, such as the list being written. */
  readonly omit?: readonly (string | Buffer)[];
  readonly signal?: AbortSignal;
}

/** `special` is a pipe, a socket or a device. `unreadable` is a folder that cannot be listed. */
type EntryKind = 'file' | 'folder' | 'link' | 'special' | 'mount' | 'unreadable';

/** The root's own entry has an empty key, and the root just as it was given. */
export interface WalkEntry extends FilePlace {
  readonly kind: EntryKind;
  /** Why a folder is `unreadable`. */
  readonly error: DigestdError | undefined;
}

interface OpenFolder {
  readonly listing: FolderListing;
  /** Each is ready for a name to be appended. */
  readonly pathPrefix: ByteString;
  readonly keyPrefix: ByteString;
  records: ByteString[];
  next: number;
}

const BATCH_ENTRIES = 512;

function deviceOf(place: FilePlace): bigint {
  try {
    return withPinnedFolder((folder) => statSync(folder.pathOf(place), { bigint: true }).dev);
  } catch (error) {
    throw ioError(`Cannot read ${quoteName(pathOf(place))}`, error);
  }
}

/**
 * Everything under `root`, in batches, in the bytewise order of the paths. A folder sorts as if its
 * path ended in a slash, so it comes just before its contents. No link is followed but `root`
 * itself, not even one that takes a folder's place meanwhile. No descriptor stays open, and memory holds only the names in the current folder and
 * those above it.
 */
export function* walkTree(
  root: string | Buffer,
  options: WalkOptions = {},
): Generator<WalkEntry[], void> {
  const filter = pathFilter(options);
  const omitted = new OmittedFiles(options.omit);
  const folders: OpenFolder[] = [];
  let rootDevice: bigint | undefined;

  const given = toByteString(root);
  const prefix = given.endsWith('/') ? given : `${given}/`;

  function enter(key: ByteString): WalkEntry {
    const place = { root: key ? prefix : given, key };
    const entry = (kind: EntryKind, error?: DigestdError) => ({
      kind,
      root: place.root,
      key,
      error,
    });
    try {
      const device = options.oneFileSystem ? deviceOf(place) : undefined;
      rootDevice ??= device;
      if (device !== rootDevice) return entry('mount');
      const keyPrefix = key && `${key}/`;
      folders.push({
        listing: new FolderListing(place),
        pathPrefix: prefix + keyPrefix,
        keyPrefix,
        records: [],
        next: 0,
      });
      return entry('folder');
    } catch (error) {
      return entry('unreadable', error as DigestdError);
    }
  }

  /** Adds the folder's next entries. Stops at a folder among them, and gives its key. */
  function addUpToFolder(folder: OpenFolder, batch: WalkEntry[]): ByteString | undefined {
    const { records, keyPrefix, pathPrefix } = folder;
    while (folder.next < records.length && batch.length < BATCH_ENTRIES) {
      const record = records[folder.next++]!;
      const name = record.slice(1);
      const key = keyPrefix + name;
      if (!filter.keepsPath(key) || omitted.has(pathPrefix, name)) continue;
      if (record[0] === 'd') return key.slice(0, -1);
      const kind = record[0] === 'f' ? 'file' : record[0] === 'l' ? 'link' : 'special';
      batch.push({ kind, root: prefix, key, error: undefined });
    }
    return undefined;
  }

  throwIfAborted(options.signal);
  let batch = [enter('')];
  for (let folder = folders.at(-1); folder; folder = folders.at(-1)) {
    if (folder.next === folder.records.length) {
      folder.records = folder.listing.nextRecords();
      folder.next = 0;
      if (folder.records.length === 0) folders.pop();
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
