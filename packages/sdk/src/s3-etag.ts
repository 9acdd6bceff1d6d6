import { ReadStream, statSync } from 'node:fs';
import {
  DIGEST_OPTIONS,
  type DigestInput,
  type DigestOptions,
  forEachChunk,
  isBytesLike,
  resolveMethod,
} from '#sdk/core';
import { DigestdError, invalidArgument } from '#system';
import { startDigest } from './start-digest.js';

const USUAL_PART_BYTES = 8 << 20;
const MAX_PARTS = 10_000;

export interface S3EtagOptions extends DigestOptions {
  /**
   * The part size of the upload. The default is the AWS command line's: 8 MiB, doubled until the
   * object has at most 10,000 parts.
   */
  readonly partBytes?: number;
  /** A shorter object was sent whole. The default is `partBytes`; with 0, every one has parts. */
  readonly thresholdBytes?: number;
  /** The length of a stream, for the default part size. Bytes, Blobs and file streams tell theirs. */
  readonly totalBytes?: number;
}

function usualPartBytes(totalBytes: number): number {
  let partBytes = USUAL_PART_BYTES;
  while (totalBytes > MAX_PARTS * partBytes) partBytes *= 2;
  return partBytes;
}

/** 0 if it is not known. */
function expectedBytes(input: DigestInput): number {
  if (isBytesLike(input)) return Buffer.byteLength(input as string);
  if (!(input instanceof ReadStream)) return input instanceof Blob ? input.size : 0;
  const { path, start = 0, end = Infinity } = input as { path?: string; start?: 0; end?: 0 };
  try {
    return Math.max(0, Math.min(statSync(path!).size, end + 1) - start);
  } catch {
    // The stream has no path, or will report the failure itself.
    return 0;
  }
}

function tooManyParts(partBytes: number): DigestdError {
  return new DigestdError(
    'ERR_DIGESTD_LIMIT',
    `S3 allows ${MAX_PARTS} parts, and this object has more of ${partBytes} bytes. ` +
      "Give the upload's partBytes, or only totalBytes for those of the AWS command line.",
  );
}

/** The ETag that S3 gives an object, without its quotes: `HEX`, or `HEX-PARTS` for a multipart one. */
export async function s3Etag(input: DigestInput, options: S3EtagOptions = {}): Promise<string> {
  const md5 = resolveMethod('md5', options, [...DIGEST_OPTIONS, 'totalBytes']);
  for (const [name, least] of [
    ['partBytes', 1],
    ['thresholdBytes', 0],
    ['totalBytes', 0],
  ] as const) {
    const value = options[name];
    if (value === undefined || (Number.isSafeInteger(value) && value >= least)) continue;
    throw invalidArgument(`${name} is a whole number from ${least} on, not ${value}`);
  }
  const { totalBytes = expectedBytes(input) } = options;
  const { partBytes = usualPartBytes(totalBytes), thresholdBytes = partBytes } = options;
  const isTooLong = (bytes: number) => bytes > MAX_PARTS * partBytes && bytes >= thresholdBytes;
  const start = () => startDigest(md5, options);
  const ofParts = start();
  // Below the usual threshold there is one part, whose digest is that of the whole.
  const whole = thresholdBytes > partBytes ? start() : undefined;
  let part = start();
  let size = 0;
  const take = async (chunk: Uint8Array) => {
    if (isTooLong(Math.max(totalBytes, size + chunk.length))) throw tooManyParts(partBytes);
    if (size < thresholdBytes) await whole?.update(chunk);
    for (let offset = 0; offset < chunk.length; ) {
      if (size > 0 && size % partBytes === 0) {
        await ofParts.update(await part.final());
        part.dispose();
        part = start();
      }
      const piece = chunk.subarray(offset, offset + partBytes - (size % partBytes));
      await part.update(piece);
      offset += piece.length;
      size += piece.length;
    }
  };
  const hex = (digest: Uint8Array) => Buffer.from(digest).toString('hex');
  try {
    await forEachChunk(isBytesLike(input) ? [input] : input, options.signal, take);
    if (options.partBytes === undefined && partBytes !== usualPartBytes(size)) {
      throw invalidArgument(`The input has ${size} bytes, where ${totalBytes} were expected`);
    }
    if (size < thresholdBytes) return hex(await (whole ?? part).final());
    await ofParts.update(await part.final());
    return `${hex(await ofParts.final())}-${Math.max(1, Math.ceil(size / partBytes))}`;
  } finally {
    for (const running of [ofParts, whole, part]) running?.dispose();
  }
}
