import { DigestdError } from '#system';
import type { AlgorithmSpec } from './algorithm-table.js';

/** A digest stopped half way, in a form that every engine with `importDigest` can go on from. */
export interface DigestState {
  /** All the input so far, `pending` included. */
  readonly bytesHashed: number;
  /** The chaining value at its full width, each word in the byte order of the digest. */
  readonly chain: Uint8Array;
  /** The input after the last whole block: `bytesHashed % blockBytes` bytes. */
  readonly pending: Uint8Array;
}

const COUNT_BYTES = 8;

export function badState(spec: AlgorithmSpec, options?: ErrorOptions): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_STATE', `This is not a state of ${spec.name}`, options);
}

/** The flat form that the addon and the protocol carry: the count, the chain, the pending bytes. */
export function packState({ bytesHashed, chain, pending }: DigestState): Buffer {
  const packed = Buffer.allocUnsafe(COUNT_BYTES + chain.length + pending.length);
  packed.writeBigUInt64LE(BigInt(bytesHashed));
  packed.set(chain, COUNT_BYTES);
  packed.set(pending, COUNT_BYTES + chain.length);
  return packed;
}

/** The result shares memory with `packed`. The engine that imports it checks the chain's length. */
export function unpackState(spec: AlgorithmSpec, packed: Buffer): DigestState {
  const bytesHashed = packed.length < COUNT_BYTES ? Number.NaN : Number(packed.readBigUInt64LE());
  const pendingStart = packed.length - (bytesHashed % spec.blockBytes);
  if (!Number.isSafeInteger(bytesHashed) || pendingStart < COUNT_BYTES) {
    throw badState(spec);
  }
  const chain = packed.subarray(COUNT_BYTES, pendingStart);
  return { bytesHashed, chain, pending: packed.subarray(pendingStart) };
}

/** For `importDigest`: refuses a state whose parts do not have this algorithm's lengths. */
export function checkState(spec: AlgorithmSpec, state: DigestState, chainBytes: number): void {
  const { bytesHashed, chain, pending } = state;
  const fits =
    Number.isSafeInteger(bytesHashed) &&
    bytesHashed >= 0 &&
    chain.length === chainBytes &&
    pending.length === bytesHashed % spec.blockBytes;
  if (!fits) throw badState(spec);
}
