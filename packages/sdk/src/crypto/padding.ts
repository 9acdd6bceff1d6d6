// PKCS#7: RFC 5652, section 6.3
import { DigestdError } from '#system';

/** The last block: `tail`, which is short of a block, and its padding. */
export function pad(tail: Uint8Array, blockBytes: number): Buffer {
  const block = Buffer.alloc(blockBytes, blockBytes - tail.length);
  block.set(tail);
  return block;
}

/** Looks at every byte whatever it finds, so that the time taken does not say which was wrong. */
export function unpad(block: Buffer): Buffer {
  const count = block[block.length - 1]!;
  let wrong = ((count - 1) | (block.length - count)) >>> 31;
  for (let fromEnd = 0; fromEnd < block.length; fromEnd++) {
    const isPadding = (fromEnd - count) >> 31;
    wrong |= isPadding & (block[block.length - 1 - fromEnd]! ^ count);
  }
  if (wrong === 0) return block.subarray(0, block.length - count);
  block.fill(0);
  throw new DigestdError(
    'ERR_DIGESTD_BAD_PADDING',
    'The padding is wrong: the key or password is not the right one, or the data is damaged',
  );
}
