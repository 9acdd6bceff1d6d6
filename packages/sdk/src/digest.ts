import {
  type Algorithm,
  asOptions,
  type BytesLike,
  checkEncoding,
  checkOptions,
  DIGEST_OPTIONS,
  type DigestInput,
  type DigestOptions,
  encodeDigest,
  encoderOf,
  forEachChunk,
  isAlgorithmList,
  isBytesLike,
  type MethodOptions,
  resolveLocalMethod,
  resolveMethods,
  toBytes,
  type WithEncoding,
  type WithoutEncoding,
} from '#sdk/core';
import { type ResultBuffer, throwIfAborted } from '#system';
import { digestAll, digestBytes } from './start-digest.js';

const OPTIONS = [...DIGEST_OPTIONS, 'encoding'];

export function digestSync(
  algorithm: Algorithm,
  data: BytesLike,
  options: WithEncoding<MethodOptions>,
): string;
/** Hashes on the caller's thread, whatever the size. */
export function digestSync(
  algorithm: Algorithm,
  data: BytesLike,
  options?: WithoutEncoding<MethodOptions>,
): ResultBuffer;
export function digestSync(
  algorithm: Algorithm,
  data: BytesLike,
  given?: WithEncoding<MethodOptions> | WithoutEncoding<MethodOptions>,
): ResultBuffer | string {
  const options = typeof given === 'string' ? undefined : given;
  checkOptions(options, OPTIONS);
  const encoding = typeof given === 'string' ? given : given?.encoding;
  const method = resolveLocalMethod(algorithm, options);
  checkEncoding(encoding, method);
  return encodeDigest(method.once(toBytes(data)), encoding, method);
}

export function digest(
  algorithms: readonly Algorithm[],
  input: DigestInput,
  options: WithEncoding<DigestOptions>,
): Promise<string[]>;
export function digest(
  algorithm: Algorithm,
  input: DigestInput,
  options: WithEncoding<DigestOptions>,
): Promise<string>;
/** Reads the input once, and gives a digest for each algorithm. */
export function digest(
  algorithms: readonly Algorithm[],
  input: DigestInput,
  options?: WithoutEncoding<DigestOptions>,
): Promise<ResultBuffer[]>;
/** Borrows bytes in memory until the promise settles. A stream is read to its end, or destroyed. */
export function digest(
  algorithm: Algorithm,
  input: DigestInput,
  options?: WithoutEncoding<DigestOptions>,
): Promise<ResultBuffer>;
export async function digest(
  algorithm: Algorithm | readonly Algorithm[],
  input: DigestInput,
  given: WithEncoding<DigestOptions> | WithoutEncoding<DigestOptions> = {},
): Promise<unknown> {
  const options = asOptions<DigestOptions>(given);
  const isList = isAlgorithmList(algorithm);
  const methods = resolveMethods(isList ? algorithm : [algorithm], options, OPTIONS);
  const encode = encoderOf(methods, options.encoding);
  const { signal } = options;
  if (isBytesLike(input)) throwIfAborted(signal);
  const digests = await (isBytesLike(input)
    ? digestBytes(methods, toBytes(input), options)
    : digestAll(methods, options, (running) =>
        forEachChunk(input, signal, (chunk) => running.update(chunk)),
      ));
  return isList ? encode(digests) : encode(digests)[0];
}
