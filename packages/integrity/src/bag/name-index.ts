import type { ByteString } from '#system';
import { NameList } from './name-list.js';

const FIRST_SLOTS = 64;
// So that nobody can choose names that all fall in one place.
const SEED = Math.floor(Math.random() * 2 ** 32);

function hashOf(key: string): number {
  let hash = SEED;
  for (let at = 0; at < key.length; at++) {
    hash = Math.imul(hash ^ key.charCodeAt(at), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}

function store(slots: Int32Array, hash: number, value: number): void {
  const mask = slots.length - 1;
  let at = (hash << 1) & mask;
  while (slots[at + 1] !== 0) at = (at + 2) & mask;
  slots[at] = hash;
  slots[at + 1] = value;
}

/** Finds numbers by a key that it does not keep: `keyOf` gives it again when need be. */
export class NameIndex {
  readonly #keyOf: (number: number) => string | undefined;
  /** Open addressing. A slot is a hash, then its number plus 1, or 0 if it is free. */
  #slots = new Int32Array(2 * FIRST_SLOTS);
  #size = 0;

  constructor(keyOf: (number: number) => string | undefined) {
    this.#keyOf = keyOf;
  }

  add(key: string, number: number): void {
    store(this.#slots, hashOf(key), number + 1);
    if (2 * ++this.#size < 0.7 * this.#slots.length) return;
    const old = this.#slots;
    this.#slots = new Int32Array(2 * old.length);
    for (let at = 0; at < old.length; at += 2) {
      if (old[at + 1] !== 0) store(this.#slots, old[at]!, old[at + 1]!);
    }
  }

  find(key: string): number[] {
    const slots = this.#slots;
    const mask = slots.length - 1;
    const hash = hashOf(key);
    const found = [];
    for (let at = (hash << 1) & mask; slots[at + 1] !== 0; at = (at + 2) & mask) {
      const number = slots[at + 1]! - 1;
      if (slots[at] === hash && this.#keyOf(number) === key) found.push(number);
    }
    return found;
  }
}

/** A list that can also give the number of a name. Push each name only once. */
export class NameTable extends NameList {
  readonly #index = new NameIndex((number) => this.at(number));

  override push(name: ByteString): number {
    const number = super.push(name);
    this.#index.add(name, number);
    return number;
  }

  numberOf(name: ByteString): number | undefined {
    return this.size === 0 ? undefined : this.#index.find(name)[0];
  }
}
