import type { KernelAlgorithm } from './digest.js';
import { BATCH_MESSAGES, MAX_STATE_BYTES } from './kernels.js';

// Node-API takes as long to find one message's bytes as JavaScript takes to copy about this many.
const MAX_PACKED_MESSAGE_BYTES = 4096;
// Fills 32 lanes, and stays in the L2 cache.
const PACK_BYTES = 32 * MAX_PACKED_MESSAGE_BYTES;
const NO_STATE = new Uint8Array(0);

/** Taken while in use, as reading the caller's list can run the caller's code. */
let sparePack: { bytes: Uint8Array; lengths: Uint32Array } | undefined;

function isShort(message: unknown): boolean {
  return message instanceof Uint8Array && message.length <= MAX_PACKED_MESSAGE_BYTES;
}

function hashShortMessages(
  { spec, index, native }: KernelAlgorithm,
  messages: readonly Uint8Array[],
  digests: Buffer,
  state: Uint8Array,
): void {
  const pack = sparePack ?? {
    bytes: new Uint8Array(PACK_BYTES),
    lengths: new Uint32Array(BATCH_MESSAGES),
  };
  const { bytes, lengths } = pack;
  sparePack = undefined;
  let usedBytes = 0;
  for (let first = 0, count = 0; first < messages.length; first += count) {
    const maxCount = Math.min(BATCH_MESSAGES, messages.length - first);
    let offset = 0;
    for (count = 0; count < maxCount && offset + MAX_PACKED_MESSAGE_BYTES <= PACK_BYTES; count++) {
      const message = messages[first + count]!;
      bytes.set(message, offset);
      lengths[count] = message.length;
      offset += message.length;
    }
    usedBytes = Math.max(usedBytes, offset);
    const lengthBytes = new Uint8Array(lengths.buffer, 0, count * lengths.BYTES_PER_ELEMENT);
    native.hashPacked(index, bytes, lengthBytes, digests.subarray(first * spec.digestBytes), state);
  }
  bytes.fill(0, 0, usedBytes);
  sparePack = pack;
}

/** Empty for no prefix. */
export function stateAfter(algorithm: KernelAlgorithm, prefix?: Uint8Array): Uint8Array {
  if (!prefix) return NO_STATE;
  const state = Buffer.allocUnsafeSlow(MAX_STATE_BYTES);
  return state.subarray(0, algorithm.native.updateState(algorithm.index, state, 0, prefix));
}

export function digestMany(
  algorithm: KernelAlgorithm,
  messages: readonly Uint8Array[],
  prefix?: Uint8Array,
): Buffer {
  const state = stateAfter(algorithm, prefix);
  const digests = Buffer.alloc(messages.length * algorithm.spec.digestBytes);
  if (messages.every(isShort)) hashShortMessages(algorithm, messages, digests, state);
  else algorithm.native.hashMessages(algorithm.index, messages, digests, state);
  return digests;
}
