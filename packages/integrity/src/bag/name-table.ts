import { type ByteString, DigestdError } from '#system';

const MOST_NAMES = 10_000_000;
const MOST_GIB = 2;

function tooLarge(limit: string): DigestdError {
  const message = `A bag may have or list ${limit} at most. Split it into several.`;
  return new DigestdError('ERR_DIGESTD_BAG_TOO_LARGE', message);
}

export function refuseTooManyFiles(count: number): void {
  if (count > MOST_NAMES) throw tooLarge(`${MOST_NAMES.toLocaleString('en')} files`);
}

/**
 * Names, numbered from 0, up to the limits of a bag. They are packed outside V8's heap, which may
 * be too small for them, and where a name would keep alive all the text that it was cut from.
 */
export class NameList {
  #bytes = Buffer.alloc(1024);
  /** Where each name starts, and so where the one before it ends. */
  #starts = new Uint32Array(64);
  #size = 0;

  get size(): number {
    return this.#size;
  }

  /** Gives the name's number. */
  push(name: ByteString): number {
    refuseTooManyFiles(this.#size + 1);
    const start = this.#starts[this.#size]!;
    const end = start + name.length;
    if (end > this.#bytes.length) this.#makeRoom(start, end);
    if (this.#size + 1 === this.#starts.length) {
      const old = this.#starts;
      this.#starts = new Uint32Array(2 * old.length);
      this.#starts.set(old);
    }
    this.#bytes.write(name, start, name.length, 'latin1');
    this.#starts[this.#size + 1] = end;
    return this.#size++;
  }

  at(number: number): ByteString {
    return this.#bytes.toString('latin1', this.#starts[number], this.#starts[number + 1]);
  }

  /** Up to `end`, or to the last name if that comes first. */
  *range(start = 0, end = this.#size): Generator<ByteString, void> {
    for (let number = start; number < Math.min(end, this.#size); number++) yield this.at(number);
  }

  #makeRoom(usedBytes: number, neededBytes: number): void {
    if (neededBytes >= MOST_GIB * 2 ** 30) throw tooLarge(`${MOST_GIB} GiB of names`);
    const old = this.#bytes;
    this.#bytes = Buffer.alloc(Math.min(2 * neededBytes, MOST_GIB * 2 ** 30 - 1));
    old.copy(this.#bytes, 0, 0, usedBytes);
  }
}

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

/** A set of the numbers of names, at one bit each. */
export class NumberSet {
  #words = new Int32Array(0);

  add(number: number): void {
    const at = number >>> 5;
    if (at >= this.#words.length) {
      const old = this.#words;
      this.#words = new Int32Array(2 * at + 1);
      this.#words.set(old);
    }
    this.#words[at]! |= 1 << (number & 31);
  }

  has(number: number): boolean {
    return ((this.#words[number >>> 5] ?? 0) & (1 << (number & 31))) !== 0;
  }
}
