import { checkOptions } from '#sdk';
import type { Awaitable } from '#system';
import { BIO_TYPE } from '../core/bio-type.js';
import { ByteStore, NEWLINE } from '../core/bytes.js';
import { checkSeek, checkWhole, unsupported } from '../core/errors.js';
import { FilterBio } from '../core/filter-bio.js';
import type { ReadOptions } from '../core/types.js';

const DEFAULT_HISTORY_BYTES = 16 * 1024 * 1024;
const LINE_READ_BYTES = 4096;

/** Remembers what was read, so that `seek` and `tell` work over a pipe. */
export class ReadBufferBio extends FilterBio {
  override readonly methodName: string = 'readbuffer';
  override readonly methodType: number = BIO_TYPE.BUFFER;
  /** How far `seek` can go back from the furthest point that the caller has read. */
  readonly historyBytes: number;
  readonly #held = new ByteStore();
  #firstHeld = 0;
  #position = 0;

  constructor(options: { readonly historyBytes?: number } = {}) {
    super();
    checkOptions(options, ['historyBytes']);
    const { historyBytes = DEFAULT_HISTORY_BYTES } = options;
    this.historyBytes = checkWhole('historyBytes', historyBytes, 1);
  }

  get #unreadBytes(): number {
    return this.#firstHeld + this.#held.length - this.#position;
  }

  protected override async onRead(maxBytes: number, options: ReadOptions): Promise<Buffer | null> {
    while (this.#unreadBytes < (options.partial ? 1 : maxBytes)) {
      const chunk = await this.downstream.read(maxBytes - this.#unreadBytes, options);
      if (!chunk?.length) return this.#unreadBytes > 0 ? this.#take(maxBytes) : chunk;
      this.#held.append(chunk);
    }
    return this.#take(maxBytes);
  }

  protected override async onGets(maxBytes: number): Promise<Buffer | null> {
    for (let searched = 0; ; ) {
      const unread = this.#held.view(this.#position - this.#firstHeld).subarray(0, maxBytes);
      const lineEnd = unread.indexOf(NEWLINE, searched) + 1;
      if (lineEnd > 0 || unread.length === maxBytes) return this.#take(lineEnd || maxBytes);
      searched = unread.length;
      const chunk = await this.downstream.read(LINE_READ_BYTES, { partial: true });
      if (!chunk?.length) return searched > 0 ? this.#take(searched) : chunk;
      this.#held.append(chunk);
    }
  }

  protected override onWrite(): never {
    throw unsupported(this, 'write');
  }

  protected override onReset(): void {
    this.onSeek(0);
  }

  protected override onEof(): Awaitable<boolean> {
    return this.#unreadBytes === 0 && super.onEof();
  }

  protected override onPending(): Awaitable<number> {
    return this.#unreadBytes || super.onPending();
  }

  protected override onSeek(position: number): void {
    checkSeek(position, this.#firstHeld, this.#firstHeld + this.#held.length);
    this.#position = position;
  }

  protected override onTell(): number {
    return this.#position;
  }

  protected override onDup(): ReadBufferBio {
    return new ReadBufferBio({ historyBytes: this.historyBytes });
  }

  #take(maxBytes: number): Buffer {
    const count = Math.min(maxBytes, this.#unreadBytes);
    const data = this.#held.copy(this.#position - this.#firstHeld, count);
    this.#position += count;
    const forgotten = Math.max(0, this.#position - this.historyBytes - this.#firstHeld);
    this.#held.drop(forgotten);
    this.#firstHeld += forgotten;
    return data;
  }
}
