/** A stream ended before the bytes that were asked for. */
export class EndOfStream extends Error {}

const NOTHING: Buffer = Buffer.alloc(0);

/** Takes counted bytes from chunks. What it gives is valid until it is next called. */
export class ByteReader {
  /** How many bytes have been taken. */
  offset = 0;
  readonly #chunks: AsyncIterator<Buffer>;
  #chunk = NOTHING;

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** The next bytes, which stay to be taken. There are fewer only at the end. */
  async peek(count: number): Promise<Buffer> {
    while (this.#chunk.length < count) {
      const start = Buffer.from(this.#chunk);
      const { done, value } = await this.#chunks.next();
      this.#chunk = done ? start : start.length > 0 ? Buffer.concat([start, value]) : value;
      if (done) break;
    }
    return this.#chunk.subarray(0, count);
  }

  async take(count: number): Promise<Buffer> {
    if (this.#chunk.length >= count) return this.#advance(count);
    const whole = Buffer.allocUnsafe(count);
    let filled = 0;
    for await (const piece of this.pieces(count)) filled += piece.copy(whole, filled);
    return whole;
  }

  /** With no count, all the rest. */
  async *pieces(count = Infinity): AsyncGenerator<Buffer, void> {
    for (let left = count; left > 0; ) {
      if (this.#chunk.length === 0 && (await this.peek(1)).length === 0) {
        if (count === Infinity) return;
        throw new EndOfStream();
      }
      const piece = this.#advance(Math.min(left, this.#chunk.length));
      left -= piece.length;
      yield piece;
    }
  }

  async skip(count: number): Promise<void> {
    if (this.#chunk.length >= count) this.#advance(count);
    else for await (const _ of this.pieces(count));
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  #advance(count: number): Buffer {
    const piece = this.#chunk.subarray(0, count);
    this.#chunk = this.#chunk.subarray(count);
    this.offset += count;
    return piece;
  }
}
