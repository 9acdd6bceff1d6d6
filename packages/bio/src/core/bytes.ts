import { asBuffer, type BytesLike, toBytes } from '#sdk';

/** What a read gives to ask for a retry. */
export const NO_BYTES: Buffer = Buffer.alloc(0);

export const NEWLINE = 0x0a;

/** Shares memory with bytes, and encodes a string as UTF-8. */
export function toBuffer(data: BytesLike): Buffer {
  return asBuffer(toBytes(data));
}

/** The length of the first line with its newline, if that is within `maxBytes`. */
export function lineLength(data: Buffer, maxBytes: number): number {
  const searched = data.subarray(0, maxBytes);
  return searched.indexOf(NEWLINE) + 1 || searched.length;
}
