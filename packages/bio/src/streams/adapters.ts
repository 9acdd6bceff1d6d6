import type { Duplex, DuplexOptions, Readable, Writable } from 'node:stream';
import type { UnderlyingSource } from 'node:stream/web';
import { nodeStream } from '#system';
import type { Bio } from '../core/bio.js';
import { type AdapterOptions, CHUNK_BYTES, ChainEnds } from './chain-ends.js';

type Callback = (error?: Error | null) => void;

// An error in a stream's own listeners must not come back as the rejection of a promise.
function report(outcome: Promise<unknown>, callback: Callback): void {
  outcome.then(
    () => process.nextTick(callback),
    (error) => process.nextTick(callback, error),
  );
}

function nodeOptions(ends: ChainEnds) {
  return {
    highWaterMark: CHUNK_BYTES,
    read(this: Readable) {
      ends.read().then(
        (chunk) => process.nextTick(() => this.destroyed || this.push(chunk)),
        (error) => this.destroy(error),
      );
    },
    write: (chunk: Buffer, _: string, done: Callback) => report(ends.write(chunk), done),
    final: (done: Callback) => report(ends.end(), done),
    destroy: (error: Error | null, done: Callback) =>
      report(ends.close(), (failure) => done(error ?? failure)),
  } satisfies DuplexOptions;
}

export function toReadable(chain: Bio, options: AdapterOptions = {}): Readable {
  return new (nodeStream().Readable)(nodeOptions(ChainEnds.on(chain, options)));
}

/** Ending the stream calls the chain's `end`. Destroying it does not, so no last block is written. */
export function toWritable(chain: Bio, options: AdapterOptions = {}): Writable {
  return new (nodeStream().Writable)(nodeOptions(ChainEnds.on(chain, options)));
}

export function toDuplex(chain: Bio, options: AdapterOptions = {}): Duplex {
  return new (nodeStream().Duplex)(nodeOptions(ChainEnds.on(chain, options)));
}

/** A step of a `pipeline`. `filters` is a chain with no sink, and data is written through it. */
export function toTransform(filters: Bio, options: AdapterOptions = {}): Duplex {
  return new (nodeStream().Duplex)(nodeOptions(ChainEnds.through(filters, options)));
}

/** The two Web streams of a chain. The first failure of either, or a cancellation, ends both. */
class WebStreams {
  readonly #ends: ChainEnds;
  readonly #controllers: { error(reason: unknown): void }[] = [];

  constructor(ends: ChainEnds) {
    this.#ends = ends;
  }

  readable(): ReadableStream<Uint8Array> {
    const source: UnderlyingSource<Uint8Array> = {
      start: (controller) => void this.#controllers.push(controller),
      pull: async (controller) => {
        const chunk = await this.#guard(this.#ends.read());
        if (chunk) return controller.enqueue(chunk);
        await this.#ends.close();
        controller.close();
      },
      cancel: (reason) => this.#fail(reason),
    };
    return new ReadableStream(source, { highWaterMark: 0 });
  }

  writable(isLastSide: boolean): WritableStream<Uint8Array> {
    return new WritableStream({
      start: (controller) => void this.#controllers.push(controller),
      write: (chunk) => this.#guard(this.#ends.write(chunk)),
      close: async () => {
        await this.#guard(this.#ends.end());
        if (isLastSide) await this.#ends.close();
      },
      abort: (reason) => this.#fail(reason),
    });
  }

  async #guard<T>(outcome: Promise<T>): Promise<T> {
    try {
      return await outcome;
    } catch (error) {
      await this.#fail(error).catch(() => {});
      throw error;
    }
  }

  #fail(reason: unknown): Promise<void> {
    for (const controller of this.#controllers) controller.error(reason);
    return this.#ends.close();
  }
}

/** A body for `fetch` or `Response`. */
export function toWebReadable(
  chain: Bio,
  options: AdapterOptions = {},
): ReadableStream<Uint8Array> {
  return new WebStreams(ChainEnds.on(chain, options)).readable();
}

/** Closing the stream calls the chain's `end`. Aborting it does not. */
export function toWebWritable(
  chain: Bio,
  options: AdapterOptions = {},
): WritableStream<Uint8Array> {
  return new WebStreams(ChainEnds.on(chain, options)).writable(true);
}

/** For `pipeThrough`. `filters` is a chain with no sink, and data is written through it. */
export function toWebTransform(
  filters: Bio,
  options: AdapterOptions = {},
): { readable: ReadableStream<Uint8Array>; writable: WritableStream<Uint8Array> } {
  const streams = new WebStreams(ChainEnds.through(filters, options));
  return { readable: streams.readable(), writable: streams.writable(false) };
}
