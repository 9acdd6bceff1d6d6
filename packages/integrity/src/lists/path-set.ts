import { type ByteString, isAbsolutePath, nodeCrypto, os, realPath } from '#system';

const FIRST_SLOTS = 1024;
const SLOT_WORDS = 3;

/** The offset of the slot that has these words, or else of the free one for them. */
function slotOf(slots: Int32Array, first: number, second: number, third: number): number {
  let at = (second & (slots.length / SLOT_WORDS - 1)) * SLOT_WORDS;
  while (slots[at] && !(slots[at] === first && slots[at + 1] === second && slots[at + 2] === third))
    at = (at + SLOT_WORDS) % slots.length;
  return at;
}

function wordAt(bytes: ByteString, start: number): number {
  let word = 0;
  for (let at = start; at < start + 4; at++) word = (word << 8) | bytes.charCodeAt(at);
  return word;
}

/**
 * A set whose memory does not depend on the length of its members. It keeps 95 bits of each one's
 * SHA-256, salted so that nobody can make two collide. Among a billion members and as many
 * strangers, the odds of one mistake are below 1 in 10 billion.
 */
class ByteStringSet {
  readonly #crypto = nodeCrypto();
  readonly #salt = this.#crypto.randomBytes(12).toString('base64');
  /** Open addressing. Only a free slot starts with 0. */
  #slots = new Int32Array(FIRST_SLOTS * SLOT_WORDS);
  #size = 0;

  has(bytes: ByteString): boolean {
    return this.#slots[slotOf(this.#slots, ...this.#wordsOf(bytes))] !== 0;
  }

  add(bytes: ByteString): void {
    const words = this.#wordsOf(bytes);
    const at = slotOf(this.#slots, ...words);
    if (this.#slots[at] !== 0) return;
    this.#slots.set(words, at);
    if (++this.#size * SLOT_WORDS > 0.7 * this.#slots.length) this.#grow();
  }

  #wordsOf(bytes: ByteString): [number, number, number] {
    const digest = this.#crypto.hash('sha256', this.#salt + bytes, 'binary');
    return [wordAt(digest, 0) | 1, wordAt(digest, 4), wordAt(digest, 8)];
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Int32Array(2 * old.length);
    for (let from = 0; from < old.length; from += SLOT_WORDS) {
      if (old[from] === 0) continue;
      const to = slotOf(this.#slots, old[from]!, old[from + 1]!, old[from + 2]!);
      for (let word = 0; word < SLOT_WORDS; word++) this.#slots[to + word] = old[from + word]!;
    }
  }
}

const NEEDS_NORMALIZING = /(^|\/)\.\.?(\/|$)|\/\//;

/** Paths, each the same however it is spelled: `a`, `./a`, or from the top. */
export class PathSet {
  readonly #paths = new ByteStringSet();
  readonly #here = realPath('.');

  /** The one spelling of a path. */
  keyOf(path: ByteString): ByteString {
    const plain = path.startsWith('./') && path[2] !== '/' ? path.slice(2) : path;
    if (!isAbsolutePath(plain) && !NEEDS_NORMALIZING.test(plain)) return plain;
    const absolute = os.resolve(this.#here, plain);
    const start = this.#here.endsWith('/') ? this.#here : `${this.#here}/`;
    return absolute.startsWith(start) ? absolute.slice(start.length) : absolute;
  }

  add(path: ByteString): void {
    this.#paths.add(this.keyOf(path));
  }

  has(path: ByteString): boolean {
    return this.#paths.has(this.keyOf(path));
  }
}
