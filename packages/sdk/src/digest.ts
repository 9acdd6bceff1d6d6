import { throwIfAborted } from '#system';
import { asBuffer, type BytesLike, isBytesLike, toBytes } from './bytes.js';
import { checkOptions } from './check-options.js';
import { type ChunkSource, forEachChunk } from './chunks.js';
import { digestBytes, startDigest } from './offload/running-digest.js';
import {
  type Algorithm,
  type DigestOptions,
  type MethodOptions,
  resolveLocalMethod,
  resolveMethod,
} from './options.js';

export type DigestInput = BytesLike | ChunkSource;

/** Hashes on the caller's thread, whatever the size. */
export function digestSync(algorithm: Algorithm, data: BytesLike, options?: MethodOptions): Buffer {
  checkOptions(options);
  return asBuffer(resolveLocalMethod(algorithm, options).once(toBytes(data)));
}

/** Borrows bytes in memory until the promise settles. A stream is read to its end, or destroyed. */
export async function digest(
  algorithm: Algorithm,
  input: DigestInput,
  options: DigestOptions = {},
): Promise<Buffer> {
  const method = resolveMethod(algorithm, options);
  if (isBytesLike(input)) {
    throwIfAborted(options.signal);
    return asBuffer(await digestBytes(method, toBytes(input), options));
  }
  const running = startDigest(method, options);
  try {
    await forEachChunk(input, options.signal, (chunk) => running.update(chunk));
    return asBuffer(await running.final());
  } finally {
    running.dispose();
  }
}
