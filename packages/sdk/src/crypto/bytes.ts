import { invalidArgument, nodeCrypto } from '#system';

/** `node:crypto` refuses 2 GiB or more in one call. A multiple of every block size. */
const MAX_PIECE_BYTES = 1 << 30;

export function inPieces<Result>(data: Uint8Array, step: (piece: Uint8Array) => Result): Result[] {
  const results: Result[] = [];
  for (let at = 0; at < data.length; at += MAX_PIECE_BYTES) {
    results.push(step(data.subarray(at, at + MAX_PIECE_BYTES)));
  }
  return results;
}

/** For what is never text, where a string is most likely hex or a password given by mistake. */
export function requireBytes(value: unknown, name: string): Uint8Array {
  if (value instanceof Uint8Array) return value;
  throw invalidArgument(`${name} must be a Buffer or a Uint8Array`);
}

export function requireCount(value: unknown, name: string, least: number, most = 2 ** 31 - 1) {
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) {
    return value;
  }
  throw invalidArgument(`${name} must be a whole number from ${least} to ${most}, not ${value}`);
}

/** The time taken depends on the lengths alone. */
export function constantTimeEqual(a: Uint8Array, b: Uint8Array): boolean {
  const isSameLength = requireBytes(a, 'a').length === requireBytes(b, 'b').length;
  return isSameLength && nodeCrypto().timingSafeEqual(a, b);
}
