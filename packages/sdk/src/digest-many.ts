import { type DigestMethod, manyInBackground } from '#engines';
import {
  type Algorithm,
  asOptions,
  type BytesLike,
  canShrink,
  checkEncoding,
  checkStillWhole,
  DIGEST_OPTIONS,
  type DigestOptions,
  type Encoding,
  encodeDigest,
  isBytesLike,
  isRouteWatched,
  mustLeave,
  offloadMode,
  reportRoute,
  resolveMethod,
  toBytes,
  type WithEncoding,
  type WithoutEncoding,
} from '#sdk/core';
import { invalidArgument, nextTurn, type ResultBuffer, throwIfAborted } from '#system';
import { digestAll, digestBytes } from './start-digest.js';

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

const OPTIONS = [...DIGEST_OPTIONS, 'encoding', 'prefix', 'packed'];

export interface DigestManyOptions extends DigestOptions {
  /** Hashed before each message, as a Merkle tree's tag for a leaf is. */
  readonly prefix?: BytesLike;
}

type AnyOptions = DigestManyOptions & { readonly encoding?: Encoding; readonly packed?: boolean };

/** Hands out a batch's messages, and gathers their digests in order. */
class Batch {
  /** Each on its own, or packed. */
  readonly digests: (ResultBuffer | string)[] | ResultBuffer;
  readonly #method: DigestMethod;
  readonly #inputs: readonly BytesLike[];
  readonly #options: AnyOptions;
  readonly #prefix: Uint8Array | undefined;
  /** The places of the messages that the slices passed over. */
  readonly #singles: number[] = [];
  readonly #maxSlicedBytes: number;
  #next = 0;
  #failure: { readonly error: unknown } | undefined;

  constructor(method: DigestMethod, inputs: readonly BytesLike[], options: AnyOptions) {
    const { packed, prefix } = options;
    this.digests = packed
      ? Buffer.alloc(inputs.length * method.spec.digestBytes)
      : new Array(inputs.length);
    this.#prefix = prefix === undefined ? undefined : new Uint8Array(toBytes(prefix));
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
    const extraBytes = this.#method.fitsLanes ? 0 : (this.#prefix?.length ?? 0);
    for (let cost = 0; cost < SLICE_BYTES && this.#next < this.#inputs.length; this.#next++) {
      const message = toBytes(this.#inputs[this.#next]!);
      if (message.length > this.#maxSlicedBytes) {
        this.#singles.push(this.#next);
      } else {
        cost += message.length + extraBytes + MESSAGE_OVERHEAD_BYTES;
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
      this.#place(this.#method.many(messages, this.#prefix), places);
      if (!isAlone) await nextTurn();
      return;
    }
    // A caller that transfers the memory right after its call must not do so under the lanes.
    await Promise.resolve();
    const { digests, done } = manyInBackground(this.#method, messages, this.#prefix);
    // Making the Buffers takes about as long as hashing, so the two run side by side.
    if (!this.#givesViews) await done;
    this.#place(digests, places);
    await done;
  }

  get #givesViews(): boolean {
    const { packed, encoding = 'buffer' } = this.#options;
    return !packed && encoding === 'buffer';
  }

  #place(bytes: Uint8Array, places: readonly number[]): void {
    const { digests } = this;
    const { buffer, byteOffset } = bytes;
    const size = this.#method.spec.digestBytes;
    if (Array.isArray(digests)) {
      for (let i = 0; i < places.length; i++) {
        const digest = Buffer.from(buffer, byteOffset + i * size, size);
        digests[places[i]!] = encodeDigest(digest, this.#options.encoding, this.#method);
      }
    } else if (places.at(-1)! - places[0]! === places.length - 1) {
      digests.set(bytes, places[0]! * size);
    } else {
      for (const [i, place] of places.entries()) {
        digests.set(bytes.subarray(i * size, (i + 1) * size), place * size);
      }
    }
  }

  async #digestSingle(): Promise<void> {
    const place = this.#singles.pop()!;
    const message = toBytes(this.#inputs[place]!);
    const [methods, prefix] = [[this.#method], this.#prefix];
    const digests = await (prefix
      ? digestAll(methods, this.#options, async (running) => {
          await running.update(prefix);
          await running.update(message);
        })
      : digestBytes(methods, message, this.#options));
    this.#place(digests[0]!, [place]);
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

export function digestMany(
  algorithm: Algorithm,
  messages: Iterable<BytesLike>,
  options: WithEncoding<DigestManyOptions>,
): Promise<string[]>;
/** All the digests end to end, which spares making a Buffer for each. */
export function digestMany(
  algorithm: Algorithm,
  messages: Iterable<BytesLike>,
  options: DigestManyOptions & { readonly packed: true },
): Promise<ResultBuffer>;
/**
 * The digests of independent messages, in their order, hashed side by side in vector lanes. Borrows
 * the messages until the promise settles. Neighbouring digests share one ArrayBuffer.
 */
export function digestMany(
  algorithm: Algorithm,
  messages: Iterable<BytesLike>,
  options?: WithoutEncoding<DigestManyOptions & { readonly packed?: false }>,
): Promise<ResultBuffer[]>;
export async function digestMany(
  algorithm: Algorithm,
  messages: Iterable<BytesLike>,
  given: AnyOptions | NonNullable<Encoding> = {},
): Promise<unknown> {
  const options = asOptions<AnyOptions>(given);
  const method = resolveMethod(algorithm, options, OPTIONS);
  const { encoding = 'buffer', packed } = options;
  checkEncoding(encoding, method);
  if (packed && encoding !== 'buffer') throw invalidArgument('Packed digests have no encoding');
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
