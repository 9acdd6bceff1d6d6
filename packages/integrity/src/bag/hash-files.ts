import { type HashingOptions, hashingOptionsOf } from '#integrity/options';
import {
  type Batches,
  changedWhileRead,
  errorAt,
  hashInOrder,
  isFileError,
} from '#integrity/source';
import type { ScanFile } from '#sdk';
import type { ByteString, DigestdError } from '#system';

export interface HashFilesOptions extends HashingOptions {
  onProgress?(progress: { files: number; bytes: number; totalFiles?: number }): void;
}

export interface HashedFile<Request> {
  readonly input: Request;
  readonly size: number;
  readonly digests: Buffer[];
  readonly hasChanged: boolean;
  readonly error?: undefined;
}

type Result<Request> =
  HashedFile<Request> | { readonly input: Request; readonly error: DigestdError };

export function regularFile(root: ByteString, key: ByteString): ScanFile {
  return { kind: 'file', root, key, opening: 'regular' };
}

/** Results in order. An error that is not about its file, such as an engine's, is thrown. */
export async function* hashFiles<Request extends ScanFile>(
  algorithms: readonly string[],
  batches: Batches<Request>,
  options: HashFilesOptions,
  totalFiles?: number,
): AsyncGenerator<Result<Request>[], void> {
  const { onProgress } = options;
  let files = 0;
  for await (const { items, table, rows } of hashInOrder(algorithms, batches, {
    ...hashingOptionsOf(options),
    onProgress: onProgress && ((bytes) => onProgress({ files, bytes, totalFiles })),
  })) {
    files += rows.length;
    yield rows.map((row) => {
      const input = items[row]!;
      const error = errorAt(table, row, input);
      if (error && !isFileError(error)) throw error;
      if (error) return { input, error };
      const hasChanged = changedWhileRead(table, row);
      return { input, size: table.bytesRead(row), digests: table.digests(row), hasChanged };
    });
  }
}
