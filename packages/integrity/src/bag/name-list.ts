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
