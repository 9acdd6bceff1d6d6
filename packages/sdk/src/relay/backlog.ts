// The memory in which streams gather their input while a thread or the daemon hashes the run
// before. It is also all that a stream must replay if the daemon dies.
import { Signal } from '#system';

export const SLOT_BYTES = 128 * 1024;
export const MAX_POOL_BYTES = 128 * SLOT_BYTES;
const TRIM_AFTER_MS = 5000;

/** Neighbouring slots. It only grows until it is free again, so streams can share what it holds. */
interface Extent {
  readonly memory: Buffer;
  readonly firstSlot: number;
  /** Where in a caller's memory its first bytes came from, and for which algorithms. */
  readonly source: ArrayBufferLike;
  readonly sourceOffset: number;
  readonly algorithms: string;
  filled: number;
  holders: number;
}

/** The input of one stream that is yet to be hashed: the start of an extent. */
export class Backlog {
  bytes = 0;
  readonly extent: Extent;

  constructor(extent: Extent) {
    this.extent = extent;
    extent.holders++;
  }

  /**
   * Takes all of `data` or none. Bytes that another stream has put there already are only compared:
   * the caller was free to change them between the two calls.
   */
  accept(data: Uint8Array): boolean {
    const { extent, bytes: start } = this;
    const end = start + data.length;
    if (start < extent.filled) {
      if (end > extent.filled || extent.memory.compare(data, 0, data.length, start, end))
        return false;
    } else {
      if (end > extent.memory.length) return false;
      extent.memory.set(data, start);
      extent.filled = end;
    }
    this.bytes = end;
    return true;
  }

  /** It is half full, and not about to catch up with a stream that shares its extent. */
  get isWorthSending(): boolean {
    return this.bytes === this.extent.filled && 2 * this.bytes >= this.extent.memory.length;
  }

  get content(): Buffer {
    return this.extent.memory.subarray(0, this.bytes);
  }
}

export class BacklogPool {
  readonly slots: number;
  /** Notified when a backlog is released. */
  readonly released = new Signal();
  readonly #isShared: boolean;
  readonly #isTaken: Uint8Array;
  readonly #extents: Extent[] = [];
  #memory: Buffer | undefined;
  #trimTimer: NodeJS.Timeout | undefined;

  /** `shared` is memory that a daemon has mapped. */
  constructor(shared?: Buffer) {
    this.#memory = shared;
    this.#isShared = shared !== undefined;
    this.slots = Math.floor((shared?.length ?? MAX_POOL_BYTES) / SLOT_BYTES);
    this.#isTaken = new Uint8Array(this.slots);
  }

  /**
   * A backlog that holds `data`, or as much of it as fits. If a stream of other algorithms has just
   * begun one with the same chunk, as the filters of a chain do, the two share a copy.
   */
  open(data: Uint8Array, wantedSlots: number, algorithms: string): Backlog | undefined {
    const { buffer, byteOffset } = data;
    const twin = this.#extents.findLast(
      (it) => it.source === buffer && it.sourceOffset === byteOffset,
    );
    const follower = twin && twin.algorithms !== algorithms ? this.#begin(twin, data) : undefined;
    if (follower) return follower;
    const [firstSlot, endSlot] = this.#findSlots(wantedSlots);
    if (firstSlot === endSlot) return undefined;
    this.#memory ??= Buffer.allocUnsafeSlow(MAX_POOL_BYTES);
    this.#isTaken.fill(1, firstSlot, endSlot);
    const memory = this.#memory.subarray(firstSlot * SLOT_BYTES, endSlot * SLOT_BYTES);
    const extent = {
      memory,
      firstSlot,
      source: buffer,
      sourceOffset: byteOffset,
      algorithms,
      filled: 0,
      holders: 0,
    };
    this.#extents.push(extent);
    return this.#begin(extent, data);
  }

  release({ extent }: Backlog): void {
    this.released.notify();
    if (--extent.holders > 0) return;
    this.#isTaken.fill(0, extent.firstSlot, extent.firstSlot + extent.memory.length / SLOT_BYTES);
    this.#extents.splice(this.#extents.indexOf(extent), 1);
    if (this.#isShared || this.#extents.length > 0) return;
    this.#trimTimer ??= setTimeout(() => this.#trim(), TRIM_AFTER_MS).unref();
  }

  #begin(extent: Extent, data: Uint8Array): Backlog | undefined {
    const backlog = new Backlog(extent);
    const { length } = extent.memory;
    if (backlog.accept(data.length > length ? data.subarray(0, length) : data)) return backlog;
    extent.holders--;
    return undefined;
  }

  /** The first gap that is large enough, so that little memory is touched, or else the largest. */
  #findSlots(wanted: number): [first: number, end: number] {
    let best: [number, number] = [0, 0];
    for (let first = this.#isTaken.indexOf(0); first >= 0; ) {
      const taken = this.#isTaken.indexOf(1, first);
      const end = taken < 0 ? this.slots : taken;
      if (end - first >= wanted) return [first, first + wanted];
      if (end - first > best[1] - best[0]) best = [first, end];
      first = this.#isTaken.indexOf(0, end);
    }
    return best;
  }

  #trim(): void {
    this.#trimTimer = undefined;
    if (this.#extents.length === 0) this.#memory = undefined;
  }
}
