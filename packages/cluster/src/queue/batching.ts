// Cuts a scan's files into the batches that workers get.
import { statRegular } from '#cluster/shard';
import type { OpenBatch, ScanFile } from '#sdk';
import { type ByteString, folderOf, realPath } from '#system';
import { type FileStat, followsLink, type PinnedFolder, withPinnedFolder } from '#system/files';
import { MAX_BATCH_FILES, MAX_BATCH_FOLDERS } from './protocol.js';

// Small, so that the workers end together. One that needs more to fill its lanes takes several.
const MAX_BATCH_BYTES = 16 << 20;

/** A regular file under the base, by a path with no link in it. */
export interface SharedFile {
  readonly row: number;
  readonly key: ByteString;
  readonly stat: FileStat;
}

function realPathIfAny(path: ByteString): ByteString | undefined {
  try {
    return realPath(path);
  } catch {
    return undefined;
  }
}

/** The files that a worker could read. `base` is a real path with a final `/`. */
export function sharedFilesOf({ items, rows }: OpenBatch, base: ByteString): SharedFile[] {
  const realFolders = new Map<ByteString, ByteString | undefined>();

  /** Below a root, no folder is a link. */
  function realPathOf({ root, key }: ScanFile): ByteString | undefined {
    const folder = root || folderOf(key);
    if (!realFolders.has(folder)) {
      realFolders.set(folder, realPathIfAny(folder || '.')?.replace(/\/?$/, '/'));
    }
    return realFolders.get(folder)?.concat(root ? key : key.slice(folder.length));
  }

  function share(row: number, folder: PinnedFolder): SharedFile | [] {
    const file = items[row]!;
    // A batch has one set of algorithms.
    if (file.algorithms) return [];
    const own = statRegular(folder, file, false);
    const stat = own ?? (followsLink(file.opening) ? statRegular(folder, file, true) : undefined);
    const real = own ? realPathOf(file) : stat && realPathIfAny(file.root + file.key);
    return stat && real?.startsWith(base) ? { row, key: real.slice(base.length), stat } : [];
  }

  return withPinnedFolder((folder) => rows.flatMap((row) => share(row, folder)));
}

export function* inWorkerBatches(files: readonly SharedFile[]): Generator<SharedFile[], void> {
  let batch: SharedFile[] = [];
  let bytes = 0;
  const folders = new Set<ByteString>();
  for (const file of files) {
    batch.push(file);
    folders.add(folderOf(file.key));
    bytes += file.stat.size;
    const hasRoom = batch.length < MAX_BATCH_FILES && folders.size < MAX_BATCH_FOLDERS;
    if (hasRoom && bytes < MAX_BATCH_BYTES) continue;
    yield batch;
    batch = [];
    bytes = 0;
    folders.clear();
  }
  if (batch.length > 0) yield batch;
}
