import { lineLength, NEWLINE, NO_BYTES } from './bytes.js';

/** Adds to an inbox, and says how that went: it added or may add more, must wait, or is at the end. */
export type Refill = () => Promise<'more' | 'retry' | 'end'>;

/** Input that was read ahead. It owns the chunks given to it, and hands them on with no copy. */
export class Inbox {
  #chunks: Buffer[] = [];
  #length = 0;

  get length(): number {
    return this.#length;
  }

  /** Adds the result of a read. */
  accept(chunk: Buffer | null): 'more' | 'retry' | 'end' {
    if (!chunk) return 'end';
    if (chunk.length === 0) return 'retry';
    this.#chunks.push(chunk);
    this.#length += chunk.length;
    return 'more';
  }

  take(maxBytes: number): Buffer {
    const count = Math.min(maxBytes, this.#length);
    if (count === 0) return NO_BYTES;
    let whole = 0;
    let missing = count;
    while (missing > 0 && this.#chunks[whole]!.length <= missing) {
      missing -= this.#chunks[whole++]!.length;
    }
    const parts = this.#chunks.splice(0, whole);
    if (missing > 0) {
      parts.push(this.#chunks[0]!.subarray(0, missing));
      this.#chunks[0] = this.#chunks[0]!.subarray(missing);
    }
    this.#length -= count;
    return parts.length === 1 ? parts[0]! : Buffer.concat(parts, count);
  }

  clear(): void {
    this.#chunks = [];
    this.#length = 0;
  }

  countLines(): number {
    let lines = 0;
    for (const chunk of this.#chunks) {
      for (let at = chunk.indexOf(NEWLINE); at >= 0; at = chunk.indexOf(NEWLINE, at + 1)) lines++;
    }
    return lines;
  }

  /** Refills until it has `minBytes`. If a refill throws, what it gathered stays for later. */
  async read(minBytes: number, maxBytes: number, refill: Refill): Promise<Buffer | null> {
    while (this.#length < minBytes) {
      const outcome = await refill();
      if (outcome === 'end' && this.#length === 0) return null;
      if (outcome !== 'more') break;
    }
    return this.take(maxBytes);
  }

  /** Gives part of a line at `maxBytes`, at the end, and when a refill must wait. */
  async readLine(maxBytes: number, refill: Refill): Promise<Buffer | null> {
    let count = 0;
    for (let index = 0; count < maxBytes; ) {
      const chunk = this.#chunks[index];
      if (chunk) {
        const length = lineLength(chunk, maxBytes - count);
        count += length;
        if (chunk[length - 1] === NEWLINE) break;
        index++;
      } else {
        const outcome = await refill();
        if (outcome === 'end' && count === 0) return null;
        if (outcome !== 'more') break;
      }
    }
    return this.take(count);
  }
}
