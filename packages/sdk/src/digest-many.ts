import { type DigestMethod, manyInBackground } from '#engines';
import {
  type Algorithm,
  asBuffer,
  type BytesLike,
  canShrink,
  checkStillWhole,
  type DigestOptions,
  isBytesLike,
  isRouteWatched,
  mustLeave,
  offloadMode,
  reportRoute,
  resolveMethod,
  toBytes,
} from '#sdk/core';
import { invalidArgument, nextTurn, type ResultBuffer, throwIfAborted } from '#system';
import { digestBytes } from './start-digest.js';

// About a millisecond of the lanes' work. The event loop gets a turn between slices.
const SLICE_BYTES = 2 << 20;
// What a message costs beside its bytes: its padding, and the Buffer of its digest.
const MESSAGE_OVERHEAD_BYTES = 256;
// A longer message may end up alone in its register, so it goes the way of `digest`.
const MAX_SLICED_BYTES = 1 << 20;
// libuv has four threads, and file reads need one.
const MAX_SLICES_IN_FLIGHT = 3;
// Enough to fill the lanes of the pool or the daemon.
const MAX_SINGLES_IN_FLIGHT = 32;

/** Hands out a batch's messages, and gathers their digests in order. */
class Batch {
  readonly digests: ResultBuffer[];
  readonly #method: DigestMethod;
  readonly #inputs: readonly BytesLike[];
  readonly #options: DigestOptions;
  /** The places of the messages that the slices passed over. */
  readonly #singles: number[] = [];
  readonly #maxSlicedBytes: number;
  #next = 0;
  #failure: { readonly error: unknown } | undefined;

  constructor(method: DigestMethod, inputs: readonly BytesLike[], options: DigestOptions) {
    this.digests = new Array(inputs.length);
    this.#method = method;
    this.#inputs = inputs;
    this.#options = options;
    this.#maxSlicedBytes = mustLeave([method], offloadMode(options)) ? -1 : MAX_SLICED_BYTES;
  }

  async run(): Promise<void> {
    await this.#inParallel(
      MAX_SLICES_IN_FLIGHT,
      () => this.#next < this.#inputs.length,
      () => this.#digestSlice(),
    );
    await this.#inParallel(
      MAX_SINGLES_IN_FLIGHT,
      () => this.#singles.length > 0,
      () => this.#digestSingle(),
    );
  }

  /** After a failure it still waits for the steps under way, as they borrow the messages. */
  async #inParallel(width: number, hasMore: () => boolean, step: () => Promise<void>) {
    const loop = async () => {
      try {
        while (!this.#failure && hasMore()) {
          throwIfAborted(this.#options.signal);
          await step();
        }
      } catch (error) {
        this.#failure ??= { error };
      }
    };
    const loops = [];
    while (loops.length < width && hasMore()) loops.push(loop());
    await Promise.all(loops);
    if (this.#failure) throw this.#failure.error;
  }

  async #digestSlice(): Promise<void> {
    const messages: Uint8Array[] = [];
    const places: number[] = [];
    const isFirst = this.#next === 0;
    for (let cost = 0; cost < SLICE_BYTES && this.#next < this.#inputs.length; this.#next++) {
      const message = toBytes(this.#inputs[this.#next]!);
      if (message.length > this.#maxSlicedBytes) {
        this.#singles.push(this.#next);
      } else {
        cost += message.length + MESSAGE_OVERHEAD_BYTES;
        messages.push(message);
        places.push(this.#next);
      }
    }
    if (messages.length === 0) return;
    const isAlone = isFirst && this.#next === this.#inputs.length;
    const staysHere = isAlone || !this.#method.fitsLanes || messages.some(canShrink);
    if (isRouteWatched())
      reportRoute(staysHere ? 'here' : 'lanes', [this.#method], bytesInMemory(messages));
    if (staysHere) {
      this.#place(this.#method.many(messages), places);
      if (!isAlone) await nextTurn();
      return;
    }
    // A caller that transfers the memory right after its call must not do so under the lanes.
    await Promise.resolve();
    // Making the Buffers takes about as long as hashing, so the two run side by side.
    const { digests, done } = manyInBackground(this.#method, messages);
    this.#place(digests, places);
    await done;
  }

  #place({ buffer, byteOffset }: Uint8Array, places: readonly number[]): void {
    const size = this.#method.spec.digestBytes;
    for (let i = 0; i < places.length; i++) {
      this.digests[places[i]!] = Buffer.from(buffer as ArrayBuffer, byteOffset + i * size, size);
    }
  }

  async #digestSingle(): Promise<void> {
    const place = this.#singles.pop()!;
    const message = toBytes(this.#inputs[place]!);
    this.digests[place] = asBuffer((await digestBytes([this.#method], message, this.#options))[0]!);
  }
}

function sizeInMemory(input: BytesLike): number {
  // V8 inlines `length`, but calls out for `byteLength`.
  if (input instanceof Uint8Array) return input.length;
  return typeof input === 'string' ? 0 : (input?.byteLength ?? 0);
}

function bytesInMemory(inputs: readonly BytesLike[]): number {
  let total = 0;
  for (let i = 0; i < inputs.length; i++) total += sizeInMemory(inputs[i]!);
  return total;
}

/**
 * The digests of independent messages, in their order, hashed side by side in vector lanes. Borrows
 * the messages until the promise settles. Neighbouring digests share one ArrayBuffer.
 */
export async function digestMany(
  algorithm: Algorithm,
  messages: Iterable<BytesLike>,
  options: DigestOptions = {},
): Promise<ResultBuffer[]> {
  const method = resolveMethod(algorithm, options);
  if (isBytesLike(messages) || !messages?.[Symbol.iterator]) {
    throw invalidArgument('digestMany takes an array of messages');
  }
  throwIfAborted(options.signal);
  const inputs = [...messages];
  const borrowedBytes = bytesInMemory(inputs);
  const batch = new Batch(method, inputs, options);
  await batch.run().finally(() => checkStillWhole(bytesInMemory(inputs), borrowedBytes));
  return batch.digests;
}
