import { type DigestMethod, invalidArgument, throwIfAborted } from '#engines';
import { asBuffer, type BytesLike, isBytesLike, toBytes } from './bytes.js';
import { offloadMode } from './offload/options.js';
import { digestBytes } from './offload/running-digest.js';
import { type Algorithm, type DigestOptions, resolveMethod } from './options.js';

// The event loop gets a turn after about a millisecond of the lanes' work.
const SLICE_BYTES = 2 << 20;
// What a message costs beside its bytes: its padding, and the Buffer of its digest.
const MESSAGE_OVERHEAD_BYTES = 256;
// A longer message may end up alone in its register, so it goes the way of `digest`.
const MAX_SLICED_BYTES = 1 << 20;
// Enough to fill the lanes of the pool or the daemon.
const MAX_IN_FLIGHT = 32;

function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Hashes the messages at `indexes` on this thread, in slices. */
async function digestInSlices(
  method: DigestMethod,
  messages: readonly Uint8Array[],
  indexes: readonly number[],
  digests: Buffer[],
  signal: AbortSignal | undefined,
): Promise<void> {
  const size = method.spec.digestBytes;
  for (let start = 0; start < indexes.length; ) {
    if (start > 0) await nextTurn();
    throwIfAborted(signal);
    const slice: Uint8Array[] = [];
    for (let cost = 0; cost < SLICE_BYTES && start + slice.length < indexes.length; ) {
      const message = messages[indexes[start + slice.length]!]!;
      cost += message.length + MESSAGE_OVERHEAD_BYTES;
      slice.push(message);
    }
    const { buffer, byteOffset } = method.many(slice);
    for (let i = 0; i < slice.length; i++) {
      digests[indexes[start++]!] = Buffer.from(buffer, byteOffset + i * size, size);
    }
  }
}

/**
 * The digests of independent messages, in their order, hashed side by side in vector lanes. Borrows
 * the messages until the promise settles. Neighbouring digests share one ArrayBuffer.
 */
export async function digestMany(
  algorithm: Algorithm,
  inputs: Iterable<BytesLike>,
  options: DigestOptions = {},
): Promise<Buffer[]> {
  const method = resolveMethod(algorithm, options);
  if (isBytesLike(inputs) || !inputs?.[Symbol.iterator]) {
    throw invalidArgument('digestMany takes an array of messages');
  }
  throwIfAborted(options.signal);
  const messages = Array.from(inputs).map(toBytes);
  const mustLeave = method.device || offloadMode(options) === 'always';
  const sliced: number[] = [];
  const single: number[] = [];
  for (let i = 0; i < messages.length; i++) {
    (mustLeave || messages[i]!.length > MAX_SLICED_BYTES ? single : sliced).push(i);
  }
  const digests = new Array<Buffer>(messages.length);
  const digestSingles = async () => {
    for (let index = single.pop(); index !== undefined; index = single.pop()) {
      digests[index] = asBuffer(await digestBytes(method, messages[index]!, options));
    }
  };
  const tasks = Array.from({ length: Math.min(MAX_IN_FLIGHT, single.length) }, digestSingles);
  tasks.push(digestInSlices(method, messages, sliced, digests, options.signal));
  try {
    await Promise.all(tasks);
  } catch (error) {
    single.length = 0;
    await Promise.allSettled(tasks);
    throw error;
  }
  return digests;
}
