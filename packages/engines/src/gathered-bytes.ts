import { DigestdError } from '#system';

/**
 * A message for a call that takes it only whole. It lies in one piece of memory, so the count of
 * its chunks costs nothing. After a refused `append` it gives no bytes, which would be too few.
 */
export class GatheredBytes {
  readonly #checkLength: (bytes: number) => void;
  #memory = Buffer.alloc(0);
  #length = 0;
  #failure: unknown;

  /** `checkLength` throws for a message that is too long. */
  constructor(checkLength: (bytes: number) => void = () => {}) {
    this.#checkLength = checkLength;
  }

  get length(): number {
    return this.#length;
  }

  /** Valid until the next `append` or `wipe`. */
  get bytes(): Buffer {
    if (this.#failure) throw this.#failure;
    return this.#memory.subarray(0, this.#length);
  }

  append(data: Uint8Array): void {
    const length = this.#length + data.length;
    try {
      this.#checkLength(length);
      if (length > this.#memory.length) this.#grow(length);
    } catch (error) {
      this.#failure = error;
      throw error;
    }
    this.#memory.set(data, this.#length);
    this.#length = length;
  }

  wipe(): void {
    this.#memory.fill(0, 0, this.#length);
  }

  #grow(length: number): void {
    const { bytes } = this;
    try {
      // A power of two, so that it never passes a limit that is one. Unused pages cost no memory.
      this.#memory = Buffer.alloc(2 ** Math.ceil(Math.log2(length)));
    } catch (cause) {
      const message = `The message must be held whole, and there is no memory for ${length} bytes`;
      throw new DigestdError('ERR_DIGESTD_LIMIT', message, { cause });
    }
    this.#memory.set(bytes);
    bytes.fill(0);
  }
}
