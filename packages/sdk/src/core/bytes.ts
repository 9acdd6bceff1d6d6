import { types } from 'node:util';
import { invalidArgument, type ResultBuffer } from '#system';

/** Bytes in memory. A string stands for its UTF-8. */
export type BytesLike = string | ArrayBufferView | ArrayBufferLike;

function isArrayBuffer(value: unknown): value is ArrayBufferLike {
  return types.isAnyArrayBuffer(value);
}

export function isBytesLike(value: unknown): value is BytesLike {
  return typeof value === 'string' || ArrayBuffer.isView(value) || isArrayBuffer(value);
}

/** Copies nothing but a string. */
export function toBytes(data: BytesLike): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data === 'string') return Buffer.from(data);
  if (ArrayBuffer.isView(data))
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (isArrayBuffer(data)) return new Uint8Array(data);
  const found = data === null ? 'null' : typeof data;
  throw invalidArgument(
    `Expected a string, a Buffer, a typed array or an ArrayBuffer, not ${found}`,
  );
}

/** `toBytes` for the calls that, like Node's `update`, are told the encoding of a string. */
export function decodeInput(data: BytesLike, encoding: BufferEncoding | undefined): Uint8Array {
  // As a callback of `forEach`, such a call gets an index.
  if (typeof data !== 'string' || typeof encoding !== 'string') return toBytes(data);
  if (!Buffer.isEncoding(encoding)) throw invalidArgument(`Unknown encoding "${encoding}"`);
  // Node would stop at the first other character, and hash only what came before.
  if (encoding.toLowerCase() === 'hex' && (data.length % 2 === 1 || /[^\da-f]/i.test(data))) {
    throw invalidArgument('Hex data is pairs of the digits 0 to 9 and a to f');
  }
  return Buffer.from(data, encoding);
}

/** The same memory, as a Buffer. No engine gives its results in shared memory. */
export function asBuffer(bytes: Uint8Array): ResultBuffer {
  const buffer =
    bytes instanceof Buffer ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return buffer as ResultBuffer;
}

/** Such memory could be unmapped under another thread, so it is never lent to one. */
export function canShrink({ buffer }: Uint8Array): boolean {
  return (buffer as { resizable?: boolean }).resizable === true;
}

/** Memory that was transferred away reads as empty, and would give the digest of too little. */
export function checkStillWhole(bytesNow: number, bytesAtFirst: number): void {
  if (bytesNow === bytesAtFirst) return;
  throw invalidArgument(
    'The input was transferred or resized while it was being hashed. Await the call first.',
  );
}
