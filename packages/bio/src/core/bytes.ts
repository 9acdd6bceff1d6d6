import { constants } from 'node:buffer';
import { asBuffer, type BytesLike, decodeInput } from '#sdk';

/** What a read gives to ask for a retry. */
export const NO_BYTES: Buffer = Buffer.alloc(0);

export const NEWLINE = 0x0a;

/** Shares memory with bytes, and encodes a string as UTF-8 unless told otherwise. */
export function toBuffer(data: BytesLike, encoding?: BufferEncoding): Buffer {
  return asBuffer(decodeInput(data, encoding));
}

/** The length of the first line with its newline, if that is within `maxBytes`. */
export function lineLength(data: Buffer, maxBytes: number): number {
  const searched = data.subarray(0, maxBytes);
  return searched.indexOf(NEWLINE) + 1 || searched.length;
}

/** Bytes in one piece, added at the back and dropped at the front, in amortized constant time. */
export class ByteStore {
  readonly #wipes: boolean;
  #memory = NO_BYTES;
  #start = 0;
  #end = 0;

  /** With `wipes`, no copy of the bytes is left in memory that the store lets go of. */
  constructor(wipes = false) {
    this.#wipes = wipes;
  }

  get length(): number {
    return this.#end - this.#start;
  }

  /** Valid until the next `append`. */
  view(offset = 0): Buffer {
    return this.#memory.subarray(this.#start + offset, this.#end);
  }

  copy(offset: number, count: number): Buffer {
    // Node's pool of small buffers is shared with the whole process, so secrets stay out of it.
    const copy = this.#wipes ? Buffer.alloc(count) : Buffer.allocUnsafe(count);
    this.#memory.copy(copy, 0, this.#start + offset, this.#start + offset + count);
    return copy;
  }

  append(data: Buffer): void {
    // Moving the bytes would spoil `data` if it is one of this store's own views.
    const source = data.buffer === this.#memory.buffer ? Buffer.from(data) : data;
    if (this.#end + source.length > this.#memory.length) this.#makeRoom(source.length);
    this.#memory.set(source, this.#end);
    this.#end += source.length;
    if (this.#wipes && source !== data) source.fill(0);
  }

  drop(count: number): void {
    if (this.#wipes) this.#memory.fill(0, this.#start, this.#start + count);
    this.#start += count;
  }

  /** Takes `memory` as the contents, with no copy. */
  replace(memory: Buffer = NO_BYTES): void {
    if (this.#wipes) this.#memory.fill(0);
    this.#memory = memory;
    this.#start = 0;
    this.#end = memory.length;
  }

  // Half of the memory is free afterwards, so each byte moved is paid for by a byte appended.
  #makeRoom(extraBytes: number): void {
    const { length } = this;
    const needed = length + extraBytes;
    if (2 * needed <= this.#memory.length) {
      this.#memory.copyWithin(0, this.#start, this.#end);
      if (this.#wipes) this.#memory.fill(0, length);
    } else {
      const grown = Buffer.alloc(Math.max(needed, Math.min(2 * needed, constants.MAX_LENGTH)));
      grown.set(this.view());
      this.replace(grown);
    }
    this.#start = 0;
    this.#end = length;
  }
}
