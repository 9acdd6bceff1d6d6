import { statSync } from 'node:fs';
import { quoteBytes } from '#integrity/names';
import {
  type ByteString,
  type DigestdError,
  ioError,
  throwIfAborted,
  toByteString,
  toFilePath,
} from '#system';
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

export interface WalkEntry {
  /** `special` is a pipe, a socket or a device. `unreadable` is a folder that cannot be listed. */
  readonly kind: 'file' | 'folder' | 'link' | 'special' | 'mount' | 'unreadable';
  /** From the root, whose own is empty. */
  readonly relativePath: ByteString;
  /** The root as it was given, then `relativePath`. A Buffer unless it is ASCII. */
  readonly path: string | Buffer;
  /** Why a folder is `unreadable`. */
  readonly error?: DigestdError;
}

interface OpenFolder {
  readonly listing: FolderListing;
  /** Each is ready for a name to be appended. */
  readonly pathPrefix: ByteString;
  readonly relativePrefix: ByteString;
}

const BATCH_ENTRIES = 1024;

function deviceOf(path: ByteString): bigint {
  try {
    return statSync(toFilePath(path), { bigint: true }).dev;
  } catch (error) {
    throw ioError(`Cannot read ${quoteBytes(path)}`, error);
  }
}

/**
 * Everything under `root`, in batches, in the bytewise order of the paths. A folder sorts as if its
 * path ended in a slash, so it comes just before its contents. No link is followed but `root`
 * itself. No descriptor stays open, and memory holds only the names in the current folder and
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

  function enter(bytes: ByteString, relativePath: ByteString): WalkEntry {
    const path = toFilePath(bytes);
    try {
      const device = options.oneFileSystem ? deviceOf(bytes) : undefined;
      rootDevice ??= device;
      if (device !== rootDevice) return { kind: 'mount', relativePath, path };
      folders.push({
        listing: new FolderListing(bytes, relativePath === ''),
        pathPrefix: bytes.endsWith('/') ? bytes : `${bytes}/`,
        relativePrefix: relativePath && `${relativePath}/`,
      });
      return { kind: 'folder', relativePath, path };
    } catch (error) {
      return { kind: 'unreadable', relativePath, path, error: error as DigestdError };
    }
  }

  throwIfAborted(options.signal);
  let batch = [enter(toByteString(root), '')];
  for (let folder = folders.at(-1); folder; folder = folders.at(-1)) {
    const record = folder.listing.nextRecord();
    if (record === undefined) {
      folders.pop();
      continue;
    }
    const name = record.slice(1);
    const relativePath = folder.relativePrefix + name;
    if (!filter.keepsPath(relativePath) || omitted.has(folder.pathPrefix, name)) continue;
    if (record[0] === 'd') {
      batch.push(enter(folder.pathPrefix + name.slice(0, -1), relativePath.slice(0, -1)));
    } else {
      const kind = record[0] === 'f' ? 'file' : record[0] === 'l' ? 'link' : 'special';
      batch.push({ kind, relativePath, path: toFilePath(folder.pathPrefix + name) });
    }
    if (batch.length < BATCH_ENTRIES) continue;
    yield batch;
    batch = [];
    throwIfAborted(options.signal);
  }
  if (batch.length > 0) yield batch;
}
