import { SEGMENT_BYTES, type SegmentPool } from './segments.js';

interface Part {
  readonly memory: Uint8Array;
  /** Absent if the memory is the caller's. */
  readonly pool?: SegmentPool;
  filled: number;
}

/** The input of one stream that is yet to be hashed, in order. */
export class Backlog {
  readonly #parts: Part[] = [];
  #bytes = 0;

  get bytes(): number {
    return this.#bytes;
  }

  get segments(): number {
    return this.#parts.length;
  }

  get isEmpty(): boolean {
    return this.#parts.length === 0;
  }

  borrow(data: Uint8Array): void {
    this.#parts.push({ memory: data, filled: data.length });
    this.#bytes += data.length;
  }

  /** Copies until it has `maxSegments` or the pool has no more, and gives the count of bytes. */
  copy(data: Uint8Array, pool: SegmentPool, maxSegments: number): number {
    let count = 0;
    while (count < data.length) {
      let part = this.#parts.at(-1);
      if (!part?.pool || part.filled === SEGMENT_BYTES) {
        const memory = this.#parts.length < maxSegments ? pool.take() : undefined;
        if (!memory) break;
        part = { memory, pool, filled: 0 };
        this.#parts.push(part);
      }
      const piece = data.subarray(count, count + SEGMENT_BYTES - part.filled);
      part.memory.set(piece, part.filled);
      part.filled += piece.length;
      count += piece.length;
    }
    this.#bytes += count;
    return count;
  }

  pieces(): Uint8Array[] {
    return this.#parts.map(({ memory, filled }) => memory.subarray(0, filled));
  }

  release(): void {
    this.#bytes = 0;
    for (const { memory, pool } of this.#parts.splice(0)) pool?.give(memory as Buffer);
  }
}
