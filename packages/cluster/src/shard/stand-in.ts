// What the stand-ins for `digestFileBatches` share.
import {
  digestFileBatches,
  type FileRequest,
  type FileResult,
  type FileStat,
  type FilesOptions,
  getAlgorithm,
  type HashedFile,
} from '#sdk';

/** Digests in hex, with commas between. */
export function packDigests({ digests }: HashedFile): string {
  return digests.map((digest) => digest.toString('hex')).join();
}

/** The result for a file that another process read. Undefined if these are not such digests. */
export function resultFrom<Request extends FileRequest>(
  input: Request,
  stat: FileStat,
  packed: string,
  algorithms: readonly string[],
): HashedFile<Request> | undefined {
  const parts = packed.split(',');
  const digests = parts.map((hex) => Buffer.from(hex, 'hex'));
  const isWhole = (name: string, at: number) =>
    digests[at]!.length === getAlgorithm(name).digestBytes &&
    parts[at]!.length === 2 * digests[at]!.length;
  if (digests.length !== algorithms.length || !algorithms.every(isWhole)) return undefined;
  return { input, path: input.path, size: stat.size, digests, before: stat, after: stat };
}

/** Reads, in this process, each file that has no result yet. */
export async function hashTheRest<Request extends FileRequest>(
  algorithms: readonly string[],
  requests: readonly Request[],
  known: readonly (FileResult<Request> | undefined)[],
  options: FilesOptions,
): Promise<FileResult<Request>[]> {
  const rest = requests.filter((_, at) => !known[at]);
  const read: FileResult<Request>[] = [];
  if (rest.length > 0) {
    const inOrder = { ...options, ordered: true, onProgress: undefined };
    for await (const results of digestFileBatches(algorithms, [rest], inOrder))
      read.push(...results);
  }
  let next = 0;
  return requests.map((_, at) => known[at] ?? read[next++]!);
}

export function bytesOf(results: readonly FileResult[]): number {
  return results.reduce((sum, result) => sum + (result.error ? 0 : result.size), 0);
}
