import { constants } from 'node:buffer';
import { type BytesLike, checkOptions, isBytesLike } from '#sdk';
import { DigestdError, invalidArgument } from '#system';
import { Bio } from '../core/bio.js';
import { BIO_TYPE } from '../core/bio-type.js';
import { ByteStore, lineLength, NO_BYTES, toBuffer } from '../core/bytes.js';
import { Condition } from '../core/condition.js';
import { checkSeek, checkWhole, freed, unsupported } from '../core/errors.js';
import type { CloseOptions, Direction } from '../core/types.js';

export interface MemoryOptions extends CloseOptions {
  /** Wipes memory that it lets go of: when it grows, is reset, or is freed with `closeOnFree`. */
  readonly secure?: boolean;
  /** The most unread bytes that it holds. A write past that is short, and the next one throws. */
  readonly maxBytes?: number;
  /** Whether reading from it when it is empty asks for a retry (the default) or is the end. */
  readonly retryWhenEmpty?: boolean;
  /** With `false`, `reset` goes back to just after the last write, and clears nothing. */
  readonly clearOnReset?: boolean;
}

/** Gives back what was written to it. Positions count from the first byte unread at the last write. */
export class MemoryBio extends Bio {
  override readonly methodName: string;
  override readonly methodType: number = BIO_TYPE.MEM;
  clearOnReset: boolean;
  readonly #options: MemoryOptions;
  readonly #maxBytes: number;
  readonly #changed = new Condition();
  readonly #store: ByteStore;
  #position = 0;
  #readOnly = false;
  #retryWhenEmpty: boolean;
  #freed = false;

  constructor(options: MemoryOptions = {}) {
    super();
    // `new MemoryBio(bytes)` would otherwise be an empty BIO, and hash as one.
    if (isBytesLike(options)) {
      throw invalidArgument('To read from data that you have, use MemoryBio.from(data)');
    }
    checkOptions(options, ['secure', 'maxBytes', 'retryWhenEmpty', 'clearOnReset', 'closeOnFree']);
    this.methodName = options.secure ? 'secure memory buffer' : 'memory buffer';
    this.#options = options;
    this.#store = new ByteStore(options.secure);
    this.#maxBytes = checkWhole('maxBytes', options.maxBytes ?? constants.MAX_LENGTH, 1);
    this.#retryWhenEmpty = options.retryWhenEmpty ?? true;
    this.clearOnReset = options.clearOnReset ?? true;
    this.closeOnFree = options.closeOnFree ?? true;
  }

  /** A read-only BIO over `data`, which it does not copy. It ends where the data does. */
  static from(data: BytesLike): MemoryBio {
    const bio = new MemoryBio({ retryWhenEmpty: false });
    bio.#readOnly = true;
    bio.setBuffer(data);
    return bio;
  }

  get retryWhenEmpty(): boolean {
    return this.#retryWhenEmpty;
  }

  set retryWhenEmpty(retry: boolean) {
    this.#retryWhenEmpty = retry;
    this.#changed.notify();
  }

  /** The unread bytes, with no copy. They are valid until the next write or reset. */
  getBuffer(): Buffer {
    if (this.#freed && this.closeOnFree) throw freed();
    return this.#store.view(this.#position);
  }

  /** Takes `data` as the contents, with no copy. A writable BIO may overwrite or wipe it. */
  setBuffer(data: BytesLike): void {
    if (this.#freed) throw freed();
    const memory = toBuffer(data);
    if (memory.length > this.#maxBytes) throw this.#full();
    // A part of the old contents must outlive their wiping.
    const overlaps = this.#options.secure && memory.buffer === this.#store.view().buffer;
    this.#store.replace(overlaps ? Buffer.alloc(memory.length, memory) : memory);
    this.#position = 0;
    this.#changed.notify();
  }

  protected override onRead(maxBytes: number): Buffer | null {
    const count = Math.min(maxBytes, this.onPending());
    if (count === 0) return this.#retryWhenEmpty ? NO_BYTES : null;
    this.#position += count;
    return this.#store.copy(this.#position - count, count);
  }

  protected override onGets(maxBytes: number): Buffer | null {
    return this.onRead(lineLength(this.getBuffer(), maxBytes));
  }

  protected override onWrite(data: Buffer): number {
    if (this.#readOnly) throw unsupported(this, 'write when it is read-only');
    const taken = data.subarray(0, this.#maxBytes - this.onPending());
    if (taken.length === 0) throw this.#full();
    this.#store.append(taken);
    this.#store.drop(this.#position);
    this.#position = 0;
    this.#changed.notify();
    return taken.length;
  }

  protected override onEnd(): void {
    this.retryWhenEmpty = false;
  }

  protected override onReset(): void {
    if (this.clearOnReset && !this.#readOnly) this.#store.replace();
    this.onSeek(0);
  }

  protected override onEof(): boolean {
    return this.onPending() === 0;
  }

  protected override onPending(): number {
    return this.#store.length - this.#position;
  }

  protected override onSeek(position: number): void {
    checkSeek(position, 0, this.#store.length);
    this.#position = position;
    this.#changed.notify();
  }

  protected override onTell(): number {
    return this.#position;
  }

  protected override onReady(direction: Direction): Promise<void> {
    return this.#changed.until(
      () => direction === 'write' || !this.#retryWhenEmpty || this.onPending() > 0,
    );
  }

  protected override onDup(): MemoryBio {
    const twin = this.#readOnly ? MemoryBio.from(this.#store.view()) : new MemoryBio(this.#options);
    if (!this.#readOnly) twin.#store.append(this.#store.view());
    twin.#position = this.#position;
    twin.#retryWhenEmpty = this.#retryWhenEmpty;
    twin.clearOnReset = this.clearOnReset;
    return twin;
  }

  protected override onFree(): void {
    this.#freed = true;
    if (this.closeOnFree) this.#store.replace();
    this.#changed.abandon();
  }

  #full(): DigestdError {
    const message = `The MemoryBio is limited to ${this.#maxBytes} unread bytes`;
    return new DigestdError('ERR_DIGESTD_BIO_FULL', message);
  }
}
