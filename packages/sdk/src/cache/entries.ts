import type { ByteString } from '#system';
import { IDENTITY_WORDS, STAMP_WORDS } from '#system/files';

const FIRST_ROOM = 256;

/**
 * What is remembered for one list of algorithms: a stamp, digests and a path for each file. They lie
 * in columns, because an object for each would cost more than hashing a small file.
 */
export class Entries {
  readonly digestBytes: number;
  #count: number;
  #stamps: Uint32Array;
  #digests: Uint8Array;
  /** As stored, until one is needed. */
  #paths: ByteString[] | Buffer;
  /** A hash table by device and inode. It has each entry's index plus one, and 0 where it is free. */
  #slots = new Uint32Array(0);

  constructor(
    digestBytes: number,
    stamps = new Uint32Array(0),
    digests: Uint8Array = new Uint8Array(0),
    paths: ByteString[] | Buffer = [],
  ) {
    this.digestBytes = digestBytes;
    this.#count = stamps.length / STAMP_WORDS;
    this.#stamps = stamps;
    this.#digests = digests;
    this.#paths = paths;
  }

  get count(): number {
    return this.#count;
  }

  get paths(): ByteString[] {
    if (!Array.isArray(this.#paths)) this.#paths = this.#paths.toString('latin1').split('\0');
    return this.#paths;
  }

  /** Those from `index` up to `end`, joined. */
  stamps(index: number, end = index + 1): Uint32Array {
    return this.#stamps.subarray(index * STAMP_WORDS, end * STAMP_WORDS);
  }

  digests(index: number, end = index + 1): Uint8Array {
    return this.#digests.subarray(index * this.digestBytes, end * this.digestBytes);
  }

  /** The index of the entry with this very stamp, or -1. */
  find(stamp: Uint32Array): number {
    if (this.#slots.length === 0) this.#reindex(this.#count);
    const index = this.#slots[this.#slotFor(stamp, 0)]! - 1;
    return index >= 0 && this.#matches(index, stamp, 0, STAMP_WORDS) ? index : -1;
  }

  /** A file's first entry stands. */
  add(stamp: Uint32Array, digests: Uint8Array, path: ByteString): void {
    if (this.#count * STAMP_WORDS === this.#stamps.length) this.#grow();
    const slot = this.#slotFor(stamp, 0);
    if (this.#slots[slot] !== 0) return;
    this.#stamps.set(stamp, this.#count * STAMP_WORDS);
    this.#digests.set(digests, this.#count * this.digestBytes);
    this.paths[this.#count] = path;
    this.#slots[slot] = ++this.#count;
  }

  #grow(): void {
    const room = Math.max(FIRST_ROOM, 2 * this.#count);
    const [stamps, digests] = [this.#stamps, this.#digests];
    this.#stamps = new Uint32Array(room * STAMP_WORDS);
    this.#stamps.set(stamps);
    this.#digests = new Uint8Array(room * this.digestBytes);
    this.#digests.set(digests);
    this.#reindex(room);
  }

  #reindex(room: number): void {
    this.#slots = new Uint32Array(2 ** Math.ceil(Math.log2(2 * room + 2)));
    for (let index = 0; index < this.#count; index++) {
      this.#slots[this.#slotFor(this.#stamps, index * STAMP_WORDS)] = index + 1;
    }
  }

  /** The file's own slot, or the free one that it would get. */
  #slotFor(words: Uint32Array, at: number): number {
    const slots = this.#slots;
    let hash = 0;
    for (let i = 0; i < IDENTITY_WORDS; i++) hash = Math.imul(hash ^ words[at + i]!, 0x9e3779b1);
    let slot = hash >>> (Math.clz32(slots.length) + 1);
    while (slots[slot] !== 0 && !this.#matches(slots[slot]! - 1, words, at, IDENTITY_WORDS)) {
      slot = (slot + 1) & (slots.length - 1);
    }
    return slot;
  }

  #matches(index: number, words: Uint32Array, at: number, length: number): boolean {
    for (let i = 0; i < length; i++) {
      if (this.#stamps[index * STAMP_WORDS + i] !== words[at + i]) return false;
    }
    return true;
  }
}
