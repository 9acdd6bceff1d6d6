import { hashingOptionsOf } from '#integrity/options';
import { digestFileBatches, type FileRequest, type FileResult, type HashedFile } from '#sdk';
import type { BagOptions } from './types.js';

const FILE_ERRORS = ['ERR_DIGESTD_IO', 'ERR_DIGESTD_NOT_REGULAR_FILE'];

/** Results in order. An error that is not about its file, such as an engine's, is thrown. */
export async function* hashFiles<Request extends FileRequest>(
  algorithms: readonly string[],
  batches: Iterable<readonly Request[]> | AsyncIterable<readonly Request[]>,
  options: BagOptions,
  totalFiles?: number,
): AsyncGenerator<FileResult<Request>[], void> {
  const { onProgress } = options;
  let files = 0;
  for await (const results of digestFileBatches(algorithms, batches, {
    ...hashingOptionsOf(options),
    regularOnly: true,
    onProgress: onProgress && ((bytes) => onProgress({ files, bytes, totalFiles })),
  })) {
    for (const { error } of results) if (error && !FILE_ERRORS.includes(error.code)) throw error;
    files += results.length;
    yield results;
  }
}

export function changedWhileRead({ before, after }: HashedFile): boolean {
  return before.mtimeNs !== after.mtimeNs || before.size !== after.size;
}
