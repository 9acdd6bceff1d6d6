// What every job does alike with a source's results.
import type { BigIntStats } from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { type HashingOptions, hashingOptionsOf } from '#integrity/options';
import type { FilesOptions, ScanFile, ScanItem, ScanRows } from '#sdk';
import { type ByteString, type DigestdError, loadAddon, os } from '#system';
import { changedWhileRead, errorFor, type FilePlace, FileTable, toFileStat } from '#system/files';
import { folderSource } from './folder.js';
import type { Batches, FileSource } from './source.js';

export { changedWhileRead };

export interface HashOptions extends HashingOptions, Pick<FilesOptions, 'onProgress'> {
  /** @internal The default is this host's folders. No public call takes another. */
  readonly source?: FileSource | undefined;
  /** @internal For `sum` and `digestTree` alone: a check must read the files. */
  readonly caching?: Pick<FilesOptions, 'cache' | 'onCacheNotice'> | undefined;
  /** @internal For `b3sum`. No list or baseline can record a key, so no public call takes one. */
  readonly keying?: Pick<FilesOptions, 'key' | 'context'> | undefined;
}

/** `changedWhileRead` for a file that no scan has read. */
export function changedBetween(before: BigIntStats, after: BigIntStats, size: number): boolean {
  const table = FileTable.forOne([]);
  table.put(0, { before: toFileStat(before), after: toFileStat(after), size, digests: [] });
  return changedWhileRead(table, 0);
}

/** Why `bypassCache` has no effect here, if it has none. */
export function whyCacheIsUsed(): string | undefined {
  if (!loadAddon()) return 'the addon is missing';
  return os.canBypassCache ? undefined : 'this system cannot bypass it';
}

export function isBucketUrl(name: ByteString): boolean {
  return name.startsWith('s3://');
}

export function errorAt(table: FileTable, row: number, file: FilePlace): DigestdError | undefined {
  const failure = table.failure(row);
  return failure === undefined ? undefined : errorFor(failure, quoteBytes(file.root + file.key));
}

/** Whether an error is about one file, where an engine's would fail them all. */
export function isFileError({ code }: DigestdError): boolean {
  return code === 'ERR_DIGESTD_IO' || code === 'ERR_DIGESTD_NOT_REGULAR_FILE';
}

/** Throws an engine's refusal, unless it may be of an algorithm that only one file asked for. */
export async function* hashInOrder<Item extends ScanItem>(
  algorithms: readonly string[],
  batches: Batches<Item>,
  options: HashOptions,
): AsyncGenerator<ScanRows<Item>, void> {
  const { source = folderSource, keying, caching, onProgress } = options;
  const scanOptions = { ...hashingOptionsOf(options), ...keying, ...caching, onProgress };
  for await (const results of source.hash(algorithms, batches, scanOptions)) {
    for (const row of results.table.hasErrors ? results.rows : []) {
      const file = results.items[row] as ScanItem as ScanFile;
      const error = errorAt(results.table, row, file);
      if (error && !isFileError(error) && (!file.algorithms || options.engine !== undefined)) {
        throw error;
      }
    }
    yield results;
  }
}
