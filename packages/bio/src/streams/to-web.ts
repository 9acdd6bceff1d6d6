import type { UnderlyingSource } from 'node:stream/web';
import type { Bio } from '../core/bio.js';
import { type AdapterOptions, Port } from './port.js';

/** The two sides of a port. The first failure of either, or a cancellation, ends both. */
class WebPort {
  readonly #port: Port;
  readonly #controllers: { error(reason: unknown): void }[] = [];

  constructor(port: Port) {
    this.#port = port;
  }

  readable(): ReadableStream<Uint8Array> {
    const source: UnderlyingSource<Uint8Array> = {
      start: (controller) => void this.#controllers.push(controller),
      pull: async (controller) => {
        const chunk = await this.#guard(this.#port.read());
        if (chunk) return controller.enqueue(chunk);
        await this.#port.close();
        controller.close();
      },
      cancel: (reason) => this.#fail(reason),
    };
    return new ReadableStream(source, { highWaterMark: 0 });
  }

  writable(isLastSide: boolean): WritableStream<Uint8Array> {
    return new WritableStream({
      start: (controller) => void this.#controllers.push(controller),
      write: (chunk) => this.#guard(this.#port.write(chunk)),
      close: async () => {
        await this.#guard(this.#port.end());
        if (isLastSide) await this.#port.close();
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
    return this.#port.close();
  }
}

/** A body for `fetch` or `Response`. */
export function toWebReadable(
  chain: Bio,
  options: AdapterOptions = {},
): ReadableStream<Uint8Array> {
  return new WebPort(Port.on(chain, options)).readable();
}

/** Closing the stream calls the chain's `end`. Aborting it does not. */
export function toWebWritable(
  chain: Bio,
  options: AdapterOptions = {},
): WritableStream<Uint8Array> {
  return new WebPort(Port.on(chain, options)).writable(true);
}

/** For `pipeThrough`. `filters` is a chain with no sink, and data is written through it. */
export function toWebTransform(
  filters: Bio,
  options: AdapterOptions = {},
): { readable: ReadableStream<Uint8Array>; writable: WritableStream<Uint8Array> } {
  const port = new WebPort(Port.through(filters, options));
  return { readable: port.readable(), writable: port.writable(false) };
}
