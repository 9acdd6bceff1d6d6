import type { Bio } from '../core/bio.js';
import { closed } from '../core/errors.js';
import { PairBio } from '../endpoints/pair-bio.js';

export interface AdapterOptions {
  /** Frees the chain when the stream is over. Leave it off to ask for a digest afterwards. */
  readonly autoFree?: boolean;
}

export const CHUNK_BYTES = 64 * 1024;

/** The ends of a chain that the stream adapters read and write. After `close` they take nothing more from it. */
export class ChainEnds {
  readonly #reader: Bio;
  readonly #writer: Bio;
  readonly #release: () => Promise<void> | undefined;
  #isClosed = false;

  constructor(reader: Bio, writer: Bio, release: () => Promise<void> | undefined) {
    this.#reader = reader;
    this.#writer = writer;
    this.#release = release;
  }

  static on(chain: Bio, { autoFree }: AdapterOptions): ChainEnds {
    return new ChainEnds(chain, chain, () => (autoFree ? chain.freeAll() : undefined));
  }

  /** What is written goes through `filters`, and can then be read. */
  static through(filters: Bio, { autoFree }: AdapterOptions): ChainEnds {
    const [sink, source] = PairBio.create(CHUNK_BYTES);
    filters.push(sink);
    return new ChainEnds(source, filters, async () => {
      await Promise.all([sink.free(), source.free(), autoFree && filters.freeAll()]);
    });
  }

  async read(): Promise<Buffer | null> {
    for (;;) {
      if (this.#isClosed) throw closed('The stream was closed before its end');
      const chunk = await this.#reader.read(CHUNK_BYTES, { partial: true, nonBlocking: true });
      if (chunk?.length !== 0) return chunk;
      await this.#reader.ready('read');
    }
  }

  write(data: Uint8Array): Promise<void> {
    return this.#writer.writeAll(data);
  }

  end(): Promise<void> {
    return this.#writer.end();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#release();
  }
}
