import {
  type Algorithm,
  asBuffer,
  type BytesLike,
  checkOptions,
  type DigestInput,
  type DigestOptions,
  forEachChunk,
  isAlgorithmList,
  isBytesLike,
  type MethodOptions,
  resolveLocalMethod,
  resolveMethod,
  resolveMethods,
  toBytes,
} from '#sdk/core';
import { type ResultBuffer, throwIfAborted } from '#system';
import { digestAll, digestBytes } from './start-digest.js';

/** Hashes on the caller's thread, whatever the size. */
export function digestSync(
  algorithm: Algorithm,
  data: BytesLike,
  options?: MethodOptions,
): ResultBuffer {
  checkOptions(options);
  return asBuffer(resolveLocalMethod(algorithm, options).once(toBytes(data)));
}

/** Reads the input once, and gives a digest for each algorithm. */
export function digest(
  algorithms: readonly Algorithm[],
  input: DigestInput,
  options?: DigestOptions,
): Promise<ResultBuffer[]>;
/** Borrows bytes in memory until the promise settles. A stream is read to its end, or destroyed. */
export function digest(
  algorithm: Algorithm,
  input: DigestInput,
  options?: DigestOptions,
): Promise<ResultBuffer>;
export async function digest(
  algorithm: Algorithm | readonly Algorithm[],
  input: DigestInput,
  options: DigestOptions = {},
): Promise<ResultBuffer | ResultBuffer[]> {
  const isList = isAlgorithmList(algorithm);
  const methods = isList ? resolveMethods(algorithm, options) : [resolveMethod(algorithm, options)];
  const { signal } = options;
  if (isBytesLike(input)) throwIfAborted(signal);
  const digests = await (isBytesLike(input)
    ? digestBytes(methods, toBytes(input), options)
    : digestAll(methods, options, (running) =>
        forEachChunk(input, signal, (chunk) => running.update(chunk)),
      ));
  return isList ? digests.map(asBuffer) : asBuffer(digests[0]!);
}
