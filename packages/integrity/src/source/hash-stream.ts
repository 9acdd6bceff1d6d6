import { type HashingOptions, hashingOptionsOf } from '#integrity/options';
import { digest } from '#sdk';
import type { FileDigests } from '#system/files';

export type Chunks = Iterable<Buffer> | AsyncIterable<Buffer>;

export interface StreamOptions extends HashingOptions {
  /** Called with the length of each chunk. */
  readonly onBytes?: ((bytes: number) => void) | undefined;
}

/** For content that is no file of this host. A chunk need only be valid until the next is asked for. */
export async function hashStream(
  algorithms: readonly string[],
  chunks: Chunks,
  options: StreamOptions,
): Promise<FileDigests> {
  let size = 0;
  async function* counted() {
    for await (const chunk of chunks) {
      size += chunk.length;
      options.onBytes?.(chunk.length);
      yield chunk;
    }
  }
  const digests = await digest(algorithms, counted(), hashingOptionsOf(options));
  return { size, digests };
}

export function hexByName(
  algorithms: readonly string[],
  digests: readonly Buffer[],
): Record<string, string> {
  return Object.fromEntries(algorithms.map((name, at) => [name, digests[at]!.toString('hex')]));
}
