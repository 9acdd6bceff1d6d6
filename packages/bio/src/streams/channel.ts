import type { Readable, Writable } from 'node:stream';
import { bytesOfChunk } from '#sdk';
import { nextTurn } from '#system';
import { NO_BYTES, toBuffer } from '../core/bytes.js';
import { Condition } from '../core/condition.js';
import { closed, truncated } from '../core/errors.js';
import { Inbox } from '../core/inbox.js';
import type { Direction } from '../core/types.js';

export interface ChannelEnds {
  readonly readable?: Readable;
  readonly writable?: Writable;
}

// A stream may keep what it is given, so it gets copies, of a bounded size.
const WRITE_BYTES = 256 * 1024;
const EVENTS = ['end', 'close', 'connect'];

/** A Node stream in a BIO's terms. It reads no further ahead than the stream's own buffer. */
export class Channel {
  readonly #ends: ChannelEnds;
  readonly #streams: Set<Readable | Writable>;
  readonly #explain: (error: unknown) => Error;
  readonly #input = new Inbox();
  readonly #changed = new Condition();
  #failure: Error | undefined;
  #cutOff: Error | undefined;
  #hasBadChunk = false;
  #isWriting = false;
  #isListening = false;

  constructor(ends: ChannelEnds, explain: (error: unknown) => Error) {
    this.#ends = ends;
    this.#explain = explain;
    this.#streams = new Set([ends.readable, ends.writable].filter((end) => end !== undefined));
    for (const stream of this.#streams) {
      if (stream.errored) this.#fail(stream.errored);
      stream.on('error', this.#fail);
      for (const event of EVENTS) stream.on(event, this.#changed.notify);
    }
  }

  get isConnecting(): boolean {
    return (this.#ends.writable as { connecting?: boolean } | undefined)?.connecting === true;
  }

  get isAtEnd(): boolean {
    return this.#input.length === 0 && (this.#ends.readable?.readableEnded ?? true);
  }

  get pending(): number {
    const { readable } = this.#ends;
    return (
      this.#input.length + (readable && !readable.readableObjectMode ? readable.readableLength : 0)
    );
  }

  get wpending(): number {
    return this.#ends.writable?.writableLength ?? 0;
  }

  can(direction: Direction): boolean {
    return this.#ends[direction === 'read' ? 'readable' : 'writable'] !== undefined;
  }

  /** Says that no more input will come: unless the stream then ends, reading fails with `error`. */
  cutOff(error: Error): void {
    this.#cutOff = error;
    this.#changed.notify();
  }

  async read(maxBytes: number, nonBlocking: boolean): Promise<Buffer | null> {
    const readable = this.#ends.readable!;
    if (!this.#canRead()) {
      if (nonBlocking) return NO_BYTES;
      await this.ready('read');
    }
    // The stream reports an end that it has been given on a later tick.
    if (this.#cutOff && this.pending === 0) await nextTurn();
    // Bytes that the caller has no room for stay in the stream, for whoever has it after `free`.
    if (this.#input.length === 0) this.#pull(maxBytes);
    if (this.#input.length > 0) return this.#input.take(maxBytes);
    if (readable.readableEnded && !this.#hasBadChunk) return null;
    throw this.#failure ?? this.#cutOff ?? truncated('The stream was closed before its end');
  }

  /** Unless `nonBlocking`, it settles when the stream has dealt with all the data. */
  async write(data: Buffer, nonBlocking: boolean): Promise<number> {
    let taken = 0;
    while (taken < data.length && (await this.settled(nonBlocking))) {
      const writable = this.#ends.writable!;
      if (writable.destroyed || writable.writableEnded) throw closed('The stream has been closed');
      const part = Buffer.from(data.subarray(taken, taken + WRITE_BYTES));
      this.#isWriting = true;
      writable.write(part, this.#written);
      taken += part.length;
      if (nonBlocking) return taken;
    }
    await this.settled(nonBlocking);
    return taken;
  }

  /** Whether the connection is made and every write is done. Throws if one failed. */
  async settled(nonBlocking: boolean): Promise<boolean> {
    if (!this.#canWrite()) {
      if (nonBlocking) return false;
      await this.ready('write');
    }
    if (this.#failure) throw this.#failure;
    if (this.#isWriting) throw closed('The stream was closed before it took what was written');
    return true;
  }

  async end(): Promise<void> {
    const { writable } = this.#ends;
    if (!writable || writable.writableEnded) return;
    await this.settled(false);
    if (writable.destroyed) throw closed('The stream has been closed');
    this.#isWriting = true;
    writable.end(this.#written);
    await this.settled(false);
  }

  ready(direction: Direction): Promise<void> {
    return this.#changed.until(() => (direction === 'read' ? this.#canRead() : this.#canWrite()));
  }

  /** Destroys the streams, or gives them back with what was read ahead. */
  release(shouldClose: boolean): void {
    this.#changed.abandon();
    const { readable } = this.#ends;
    for (const stream of this.#streams) {
      if (shouldClose) stream.destroy();
      else stream.off('error', this.#fail);
      for (const event of [...EVENTS, 'readable']) stream.off(event, this.#changed.notify);
    }
    if (!shouldClose && this.#input.length > 0 && !readable!.readableEnded) {
      readable!.unshift(this.#input.take(this.#input.length));
    }
  }

  #canRead(): boolean {
    const { readable } = this.#ends;
    if (!readable || this.pending > 0) return true;
    if (!this.#isListening) readable.on('readable', this.#changed.notify);
    this.#isListening = true;
    if (readable.readableObjectMode) this.#pull(1);
    else readable.read(0);
    const isOver = readable.readableEnded || readable.closed;
    return this.pending > 0 || isOver || Boolean(this.#failure ?? this.#cutOff);
  }

  // In object mode a chunk may be empty, or not bytes at all.
  #pull(maxBytes: number): void {
    const readable = this.#ends.readable!;
    while (this.#input.length === 0 && !this.#hasBadChunk) {
      const chunk = readable.read(maxBytes < readable.readableLength ? maxBytes : undefined);
      if (chunk === null) return;
      try {
        this.#input.accept(toBuffer(bytesOfChunk(chunk, readable.readableEncoding)));
      } catch (error) {
        this.#hasBadChunk = true;
        this.#fail(error);
      }
    }
  }

  #canWrite(): boolean {
    const isOver = this.#failure !== undefined || this.#ends.writable?.closed === true;
    return isOver || !(this.#isWriting || this.isConnecting);
  }

  readonly #written = (error?: Error | null): void => {
    this.#isWriting = false;
    if (error) this.#fail(error);
    this.#changed.notify();
  };

  readonly #fail = (error: unknown): void => {
    this.#failure ??= this.#explain(error);
    this.#changed.notify();
  };
}
