import { type BytesLike, checkOptions } from '#sdk';
import type { Awaitable } from '#system';
import { BIO_TYPE } from '../core/bio-type.js';
import { toBuffer } from '../core/bytes.js';
import { checkWhole } from '../core/errors.js';
import { FilterBio } from '../core/filter-bio.js';
import { Inbox } from '../core/inbox.js';
import { Outbox } from '../core/outbox.js';
import type { ReadOptions } from '../core/types.js';

export interface BufferSizes {
  readonly readBytes?: number;
  readonly writeBytes?: number;
}

const DEFAULT_BUFFER_BYTES = 4096;

/** Gathers small reads and writes into large ones, and gives any source a `gets`. */
export class BufferBio extends FilterBio {
  override readonly methodName: string = 'buffer';
  override readonly methodType: number = BIO_TYPE.BUFFER;
  readonly #input = new Inbox();
  readonly #output = new Outbox();
  #readBytes = DEFAULT_BUFFER_BYTES;
  #writeBytes = DEFAULT_BUFFER_BYTES;
  /** How much of the write buffer is used. As in OpenSSL, room returns only once it is empty. */
  #usedBytes = 0;

  constructor(sizes: BufferSizes = {}) {
    super();
    this.resize(sizes);
  }

  get sizes(): Required<BufferSizes> {
    return { readBytes: this.#readBytes, writeBytes: this.#writeBytes };
  }

  /** The newlines in the read buffer. */
  get lineCount(): number {
    return this.#input.countLines();
  }

  /** Keeps what is buffered. */
  resize(sizes: BufferSizes): void {
    checkOptions(sizes, ['readBytes', 'writeBytes']);
    const { readBytes = this.#readBytes, writeBytes = this.#writeBytes } = sizes;
    this.#readBytes = checkWhole('readBytes', readBytes, 1);
    this.#writeBytes = checkWhole('writeBytes', writeBytes, 1);
  }

  /** Replaces what is in the read buffer with a copy of `data`. */
  setReadData(data: BytesLike): void {
    const copy = Buffer.from(toBuffer(data));
    this.#input.clear();
    this.#input.accept(copy);
  }

  protected override onRead(maxBytes: number, options: ReadOptions): Awaitable<Buffer | null> {
    const minBytes = options.partial ? 1 : maxBytes;
    if (this.#input.length >= minBytes) return this.#input.take(maxBytes);
    const bypasses = maxBytes - this.#input.length > this.#readBytes;
    return this.#input.read(minBytes, maxBytes, () =>
      this.#refill(bypasses ? maxBytes - this.#input.length : this.#readBytes, options),
    );
  }

  // Partial, or a line would wait for a filter or a pipe further on to fill the whole buffer.
  protected override onGets(maxBytes: number): Promise<Buffer | null> {
    return this.#input.readLine(maxBytes, () => this.#refill(this.#readBytes, { partial: true }));
  }

  protected override async onWrite(data: Buffer): Promise<number> {
    const next = this.downstream;
    this.#output.throwDeferred();
    let taken = 0;
    if (this.#usedBytes + data.length > this.#writeBytes) {
      if (this.#output.length > 0) taken = this.#hold(data);
      if (!(await this.#output.drain(next, taken > 0))) return taken;
      this.#usedBytes = 0;
      while (data.length - taken >= this.#writeBytes) {
        const count = await this.#output.offer(next, data.subarray(taken), taken > 0);
        if (count === 0) return taken;
        taken += count;
      }
    }
    return taken + this.#hold(data.subarray(taken));
  }

  protected override async onFlush(): Promise<boolean> {
    const done = await this.#output.flush(this.downstream);
    if (this.#output.length === 0) this.#usedBytes = 0;
    return done;
  }

  protected override onReset(): Awaitable<void> {
    this.#input.clear();
    this.#output.clear();
    this.#usedBytes = 0;
    return super.onReset();
  }

  protected override onEof(): Awaitable<boolean> {
    return this.#input.length === 0 && super.onEof();
  }

  protected override onPending(): Awaitable<number> {
    return this.#input.length || super.onPending();
  }

  protected override onWpending(): Awaitable<number> {
    return this.#output.length || super.onWpending();
  }

  protected override async onSeek(position: number): Promise<void> {
    await this.#output.drainAll(this.downstream);
    this.#usedBytes = 0;
    await this.downstream.seek(position);
    this.#input.clear();
  }

  protected override async onTell(): Promise<number> {
    return (await this.downstream.tell()) - this.#input.length + this.#output.length;
  }

  protected override onDup(): BufferBio {
    return new BufferBio(this.sizes);
  }

  #hold(data: Buffer): number {
    const fitting = data.subarray(0, Math.max(0, this.#writeBytes - this.#usedBytes));
    this.#output.hold(fitting);
    this.#usedBytes += fitting.length;
    return fitting.length;
  }

  async #refill(maxBytes: number, options: ReadOptions) {
    return this.#input.accept(await this.downstream.read(maxBytes, options));
  }
}
