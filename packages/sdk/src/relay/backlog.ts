// The memory in which streams gather their input while a thread or the daemon hashes the run
// before. It is also all that a stream must replay if the daemon dies.
import { Signal } from '#system';

export const SEGMENT_BYTES = 128 * 1024;
export const MAX_SEGMENTS = 128;
/** The most ranges that the daemon takes for one run. */
const MAX_PIECES = 64;
/** Enough for a chain whose filters each take a megabyte in turn. */
const REMEMBERED_COPIES = 16;
/** A shorter copy costs less than looking for it. */
const MIN_REMEMBERED_BYTES = 4096;
const TRIM_AFTER_MS = 5000;

/** It only grows until it is free again, so streams can share what it holds. */
interface Segment {
  readonly memory: Buffer;
  filled: number;
  holders: number;
}

interface Piece {
  readonly segment: Segment;
  readonly start: number;
  end: number;
}

/** Where some bytes of a caller's memory were copied to, and for which algorithms. */
interface Copy extends Piece {
  readonly source: ArrayBufferLike;
  readonly sourceOffset: number;
  readonly algorithms: string;
}

export class SegmentPool {
  readonly capacity: number;
  /** Notified when a segment comes free. */
  readonly freed = new Signal();
  readonly #shared: Buffer | undefined;
  /** Last in, first out, so that a lone stream stays in the cache. */
  readonly #free: Segment[] = [];
  readonly #copies: Copy[] = [];
  #count = 0;
  #trimTimer: NodeJS.Timeout | undefined;

  /** With `shared`, the segments are parts of that memory, which a daemon has mapped. */
  constructor(shared?: Buffer) {
    this.#shared = shared;
    this.capacity = shared ? Math.floor(shared.length / SEGMENT_BYTES) : MAX_SEGMENTS;
  }

  get hasFree(): boolean {
    return this.#free.length > 0 || this.#count < this.capacity;
  }

  take(): Segment | undefined {
    if (this.#free.length > 0 || this.#count === this.capacity) return this.#free.pop();
    const start = this.#count++ * SEGMENT_BYTES;
    const memory =
      this.#shared?.subarray(start, start + SEGMENT_BYTES) ?? Buffer.allocUnsafeSlow(SEGMENT_BYTES);
    return { memory, filled: 0, holders: 0 };
  }

  release(segment: Segment): void {
    if (--segment.holders > 0) return;
    segment.filled = 0;
    this.#free.push(segment);
    this.freed.notify();
    if (this.#free.length < this.#count) return;
    this.#copies.length = 0;
    if (!this.#shared) this.#trimTimer ??= setTimeout(() => this.#trim(), TRIM_AFTER_MS).unref();
  }

  remember(copy: Copy): void {
    if (this.#copies.push(copy) > REMEMBERED_COPIES) this.#copies.shift();
  }

  /**
   * A copy of the bytes at `from` that a stream of other algorithms has just made. The bytes are
   * compared, because the caller was free to change them in between.
   */
  findCopy(data: Uint8Array, from: number, algorithms: string): Piece | undefined {
    const source = data.buffer;
    const offset = data.byteOffset + from;
    const copy = this.#copies.findLast((it) => it.sourceOffset === offset && it.source === source);
    if (!copy || copy.algorithms === algorithms || copy.end > copy.segment.filled) return undefined;
    const { segment, start } = copy;
    const end = Math.min(copy.end, start + data.length - from);
    const isSame = segment.memory.compare(data, from, from + end - start, start, end) === 0;
    return isSame ? { segment, start, end } : undefined;
  }

  #trim(): void {
    this.#trimTimer = undefined;
    this.#count -= this.#free.splice(0).length;
  }
}

/** The input of one stream that is yet to be hashed, in order. */
export class Backlog {
  bytes = 0;
  readonly #pool: SegmentPool;
  readonly #pieces: Piece[] = [];

  constructor(pool: SegmentPool) {
    this.#pool = pool;
  }

  isFull(maxBytes: number): boolean {
    return this.bytes >= maxBytes || this.#pieces.length === MAX_PIECES;
  }

  /** Takes `data` from `from` on, until it is full or the pool is empty. Gives the offset reached. */
  append(data: Uint8Array, from: number, maxBytes: number, algorithms: string): number {
    let offset = from;
    while (offset < data.length && !this.isFull(maxBytes)) {
      const mayShare = data.length - offset >= MIN_REMEMBERED_BYTES;
      const known = mayShare ? this.#pool.findCopy(data, offset, algorithms) : undefined;
      const piece = known ?? this.#copy(data, offset);
      if (!piece) break;
      const { segment, start, end } = piece;
      if (mayShare && !known) {
        const sourceOffset = data.byteOffset + offset;
        this.#pool.remember({ segment, start, end, source: data.buffer, sourceOffset, algorithms });
      }
      this.#add(piece);
      offset += end - start;
    }
    return offset;
  }

  #copy(data: Uint8Array, from: number): Piece | undefined {
    const last = this.#pieces.at(-1);
    const canExtend = last && last.end === last.segment.filled && last.end < SEGMENT_BYTES;
    const segment = canExtend ? last.segment : this.#pool.take();
    if (!segment) return undefined;
    const start = segment.filled;
    const count = Math.min(data.length - from, SEGMENT_BYTES - start);
    segment.memory.set(count === data.length ? data : data.subarray(from, from + count), start);
    segment.filled += count;
    return { segment, start, end: segment.filled };
  }

  #add(piece: Piece): void {
    const last = this.#pieces.at(-1);
    this.bytes += piece.end - piece.start;
    if (last?.segment === piece.segment && last.end === piece.start) {
      last.end = piece.end;
    } else {
      piece.segment.holders++;
      this.#pieces.push(piece);
    }
  }

  pieces(): Uint8Array[] {
    return this.#pieces.map(({ segment, start, end }) =>
      end - start === SEGMENT_BYTES ? segment.memory : segment.memory.subarray(start, end),
    );
  }

  release(): void {
    this.bytes = 0;
    // Backwards, so that the next run gets neighbouring segments in their order.
    while (this.#pieces.length > 0) this.#pool.release(this.#pieces.pop()!.segment);
  }
}
