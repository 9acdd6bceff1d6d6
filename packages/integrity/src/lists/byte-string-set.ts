import type { ByteString } from '#integrity/names';

const PAGE_BYTES = 1 << 22;
const FIRST_SLOTS = 1024;

/** FNV-1a, from a start that the author of a list cannot know. */
function hashOf(bytes: ByteString, seed: number): number {
  let hash = seed;
  for (let at = 0; at < bytes.length; at++)
    hash = Math.imul(hash ^ bytes.charCodeAt(at), 0x01000193);
  return hash ^ (hash >>> 15);
}

/**
 * A set of paths, which hold no NUL, kept outside the heap. In a `Set`, a million of them cost
 * several times their bytes, and the collector lets the heap grow to a multiple of that.
 */
export class ByteStringSet {
  readonly #seed = Math.floor(Math.random() * 2 ** 32);
  /** The members, each ended by NUL. A member's address counts bytes across the pages. */
  readonly #pages: Buffer[] = [];
  #pageUsed = PAGE_BYTES;
  /** Open addressing. A slot has a member's address plus one, or 0. */
  #addresses = new Float64Array(FIRST_SLOTS);
  #hashes = new Int32Array(FIRST_SLOTS);
  #size = 0;

  has(bytes: ByteString): boolean {
    return this.#addresses[this.#slotOf(hashOf(bytes, this.#seed), bytes)] !== 0;
  }

  add(bytes: ByteString): void {
    const hash = hashOf(bytes, this.#seed);
    const slot = this.#slotOf(hash, bytes);
    if (this.#addresses[slot] !== 0) return;
    this.#addresses[slot] = this.#store(bytes) + 1;
    this.#hashes[slot] = hash;
    if (++this.#size > 0.7 * this.#hashes.length) this.#grow();
  }

  /** The slot that has `bytes`, or else the free one for them. */
  #slotOf(hash: number, bytes?: ByteString): number {
    const mask = this.#hashes.length - 1;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const address = this.#addresses[slot]!;
      if (address === 0 || (this.#hashes[slot] === hash && this.#load(address - 1) === bytes))
        return slot;
    }
  }

  #store(bytes: ByteString): number {
    if (this.#pageUsed + bytes.length >= PAGE_BYTES) {
      this.#pages.push(Buffer.alloc(PAGE_BYTES));
      this.#pageUsed = 0;
    }
    const address = (this.#pages.length - 1) * PAGE_BYTES + this.#pageUsed;
    this.#pageUsed += this.#pages.at(-1)!.write(bytes, this.#pageUsed, 'latin1') + 1;
    return address;
  }

  #load(address: number): ByteString {
    const page = this.#pages[Math.floor(address / PAGE_BYTES)]!;
    const start = address % PAGE_BYTES;
    return page.toString('latin1', start, page.indexOf(0, start));
  }

  #grow(): void {
    const [addresses, hashes] = [this.#addresses, this.#hashes];
    this.#addresses = new Float64Array(2 * hashes.length);
    this.#hashes = new Int32Array(2 * hashes.length);
    for (let old = 0; old < hashes.length; old++) {
      if (addresses[old] === 0) continue;
      const slot = this.#slotOf(hashes[old]!);
      this.#addresses[slot] = addresses[old]!;
      this.#hashes[slot] = hashes[old]!;
    }
  }
}
