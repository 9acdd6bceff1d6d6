export const SEGMENT_BYTES = 128 * 1024;
export const MAX_SEGMENTS = 128;
const MAX_SEGMENTS_PER_RUN = 64;
const TRIM_AFTER_MS = 5000;

/**
 * The memory in which streams gather their input while a thread or the daemon hashes the run
 * before. It is also all that a stream must replay if the daemon dies.
 */
export class SegmentPool {
  /** Set if the segments are parts of memory that a daemon has mapped. */
  readonly shared: Buffer | undefined;
  readonly #capacity: number;
  /** Last in, first out, so that a lone stream stays in the cache. */
  readonly #free: Buffer[] = [];
  readonly #waiters = new Set<() => void>();
  #count = 0;
  #trimTimer: NodeJS.Timeout | undefined;

  constructor(shared?: Buffer) {
    this.shared = shared;
    this.#capacity = shared ? Math.floor(shared.length / SEGMENT_BYTES) : MAX_SEGMENTS;
  }

  /** How many segments each of so many streams may gather, with as many again being hashed. */
  runLength(streams: number): number {
    return Math.max(1, Math.min(MAX_SEGMENTS_PER_RUN, Math.floor(this.#capacity / 2 / streams)));
  }

  get hasFree(): boolean {
    return this.#free.length > 0 || this.#count < this.#capacity;
  }

  take(): Buffer | undefined {
    if (this.#free.length > 0 || this.#count === this.#capacity) return this.#free.pop();
    const start = this.#count++ * SEGMENT_BYTES;
    return (
      this.shared?.subarray(start, start + SEGMENT_BYTES) ?? Buffer.allocUnsafeSlow(SEGMENT_BYTES)
    );
  }

  give(segment: Buffer): void {
    this.#free.push(segment);
    const [first] = this.#waiters;
    if (first) {
      this.#waiters.delete(first);
      first();
    }
    if (this.shared || this.#free.length < this.#count) return;
    this.#trimTimer ??= setTimeout(() => this.#trim(), TRIM_AFTER_MS).unref();
  }

  /** Calls `wake` once, when a segment is given back. Waiters are woken in their order. */
  wait(wake: () => void): void {
    this.#waiters.add(wake);
  }

  stopWaiting(wake: () => void): void {
    this.#waiters.delete(wake);
  }

  /** For a waiter that was woken and took nothing. */
  passOn(): void {
    const segment = this.#waiters.size > 0 ? this.#free.pop() : undefined;
    if (segment) this.give(segment);
  }

  #trim(): void {
    this.#trimTimer = undefined;
    this.#count -= this.#free.splice(0).length;
  }
}
