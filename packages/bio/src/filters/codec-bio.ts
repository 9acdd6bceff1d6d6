import type { Awaitable } from '#system';
import { unsupported } from '../core/errors.js';
import { FilterBio } from '../core/filter-bio.js';
import { Inbox } from '../core/inbox.js';
import { Outbox } from '../core/outbox.js';
import type { Direction, ReadOptions } from '../core/types.js';

/** Turns a stream of bytes into another. It borrows its input, and gives its output away. */
export interface Coder {
  update(data: Buffer): Buffer;
  final(): Buffer;
  /** Whether the data itself has marked its end. */
  readonly isComplete?: boolean;
}

// A write is coded in small slices, so that little is left over if the next BIO asks for a retry.
// Once it has taken this much without asking, larger slices save time.
const TRUSTED_AFTER_BYTES = 1024 * 1024;
const LARGE_SLICE_BYTES = 192 * 1024;

/** What the cipher and base64 filters share. Once a coder fails, all I/O does, until `reset`. */
export abstract class CodecBio extends FilterBio {
  readonly #input = new Inbox();
  readonly #output = new Outbox();
  readonly #sliceBytes: number;
  #failure: { error: unknown } | undefined;
  #inputEnded = false;
  #hasStarted = false;
  #bytesSinceRetry = 0;

  /** @internal */
  constructor(sliceBytes: number) {
    super();
    this.#sliceBytes = sliceBytes;
  }

  /** @internal */
  protected abstract coder(direction: Direction): Coder;

  /** @internal The last block of the output, or no bytes if it has been given already. */
  protected abstract finishOutput(): Buffer;

  /** @internal How much of `available` bytes to code in one go. */
  protected writeSlice(available: number, sliceBytes: number): number {
    return Math.min(available, sliceBytes);
  }

  /** @internal */
  protected get hasFailed(): boolean {
    return this.#failure !== undefined;
  }

  protected override onRead(maxBytes: number, options: ReadOptions): Promise<Buffer | null> {
    this.#start();
    const coder = this.coder('read');
    return this.#input.read(options.partial ? 1 : maxBytes, maxBytes, async () => {
      if (this.#inputEnded) return 'end';
      const slices = Math.max(1, Math.floor((maxBytes - this.#input.length) / this.#sliceBytes));
      const wanted = Math.min(slices * this.#sliceBytes, LARGE_SLICE_BYTES);
      const chunk = coder.isComplete ? null : await this.downstream.read(wanted, options);
      if (chunk?.length === 0) return 'retry';
      this.#input.accept(this.#code(() => (chunk ? coder.update(chunk) : coder.final())));
      this.#inputEnded = chunk === null;
      return 'more';
    });
  }

  protected override async onWrite(data: Buffer): Promise<number> {
    const next = this.downstream;
    this.#start();
    const coder = this.coder('write');
    this.#output.throwDeferred();
    if (!(await this.#output.drain(next))) return 0;
    let taken = 0;
    while (taken < data.length) {
      const isTrusted = this.#bytesSinceRetry >= TRUSTED_AFTER_BYTES;
      const limit = isTrusted ? LARGE_SLICE_BYTES : this.#sliceBytes;
      const slice = data.subarray(taken, taken + this.writeSlice(data.length - taken, limit));
      const coded = this.#code(() => coder.update(slice));
      taken += slice.length;
      this.#bytesSinceRetry += slice.length;
      if (!(await this.#output.send(next, coded))) {
        this.#bytesSinceRetry = 0;
        break;
      }
    }
    return taken;
  }

  protected override async onFlush(): Promise<boolean> {
    const next = this.downstream;
    this.#start();
    this.#output.throwDeferred();
    if (!(await this.#output.drain(next))) return false;
    this.#output.hold(this.#code(() => this.finishOutput()));
    return this.#output.flush(next);
  }

  protected override onReset(): Awaitable<void> {
    this.#input.clear();
    this.#output.clear();
    this.#failure = undefined;
    this.#inputEnded = this.#hasStarted = false;
    this.#bytesSinceRetry = 0;
    return super.onReset();
  }

  // The next BIO's end is not enough: the last block is still to be checked.
  protected override onEof(): boolean {
    return this.#inputEnded && this.#input.length === 0;
  }

  protected override onPending(): Awaitable<number> {
    return this.#input.length || super.onPending();
  }

  protected override onWpending(): Awaitable<number> {
    return this.#output.length || super.onWpending();
  }

  protected override onSeek(position: number): Awaitable<void> {
    if (this.#hasStarted) throw unsupported(this, 'seek in mid-stream; reset it first');
    return super.onSeek(position);
  }

  #start(): void {
    if (this.#failure) throw this.#failure.error;
    this.#hasStarted = true;
  }

  #code(step: () => Buffer): Buffer {
    try {
      return step();
    } catch (error) {
      this.#failure = { error };
      this.#input.clear();
      throw error;
    }
  }
}
