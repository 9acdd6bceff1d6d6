import type { DigestInput } from '#sdk/core';
import { type DigestOptions, forEachChunk, isBytesLike, resolveMethod } from '#sdk/core';
import { invalidArgument } from '#system';
import { startDigest } from './start-digest.js';

export interface S3EtagOptions extends DigestOptions {
  /** The part size of the upload. The default is the AWS command line's: 8 MiB. */
  readonly partBytes?: number;
  /** A shorter object was sent whole. The default is `partBytes`; with 0, every one has parts. */
  readonly thresholdBytes?: number;
}

/** The ETag that S3 gives an object, without its quotes: `HEX`, or `HEX-PARTS` for a multipart one. */
export async function s3Etag(input: DigestInput, options: S3EtagOptions = {}): Promise<string> {
  const { partBytes = 8 << 20, thresholdBytes = partBytes } = options;
  if (!Number.isSafeInteger(partBytes) || partBytes < 1) {
    throw invalidArgument(`partBytes is a whole number above 0, not ${partBytes}`);
  }
  if (!Number.isSafeInteger(thresholdBytes) || thresholdBytes < 0) {
    throw invalidArgument(`thresholdBytes is a whole number, not ${thresholdBytes}`);
  }
  const md5 = resolveMethod('md5', options);
  const start = () => startDigest(md5, options);
  const ofParts = start();
  // Below the usual threshold there is one part, whose digest is that of the whole.
  const whole = thresholdBytes > partBytes ? start() : undefined;
  let part = start();
  let size = 0;
  const take = async (chunk: Uint8Array) => {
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
    if (size < thresholdBytes) return hex(await (whole ?? part).final());
    await ofParts.update(await part.final());
    return `${hex(await ofParts.final())}-${Math.max(1, Math.ceil(size / partBytes))}`;
  } finally {
    for (const running of [ofParts, whole, part]) running?.dispose();
  }
}
