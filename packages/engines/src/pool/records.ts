import type { Failure, FileStat } from './outcome.js';

// The layouts of `record` in native/lanes/collect.c, and of `file_stat` in job.h.
const RECORD_BYTES = 144;
const AT = { batch: 0, index: 4, status: 8, fd: 12, output: 16, changed: 20, size: 24 };
const BEFORE_AT = 32;
const AFTER_AT = 88;

const DONE = 0;
const OFFERED = 1;
const FAILURES: Readonly<Record<number, Failure>> = {
  2: 'cancelled',
  3: 'not-regular',
  4: 'not-local',
  5: 'bad-state',
};

/** A cursor over the records of finished jobs. Its memory is used again for each collection. */
export class JobRecords {
  readonly bytes: Uint8Array;
  readonly #int32: Int32Array;
  readonly #uint32: Uint32Array;
  readonly #float64: Float64Array;
  readonly #int64: BigInt64Array;
  readonly #uint64: BigUint64Array;
  #start = 0;

  constructor(capacity: number) {
    const memory = new ArrayBuffer(capacity * RECORD_BYTES);
    this.bytes = new Uint8Array(memory);
    this.#int32 = new Int32Array(memory);
    this.#uint32 = new Uint32Array(memory);
    this.#float64 = new Float64Array(memory);
    this.#int64 = new BigInt64Array(memory);
    this.#uint64 = new BigUint64Array(memory);
  }

  moveTo(position: number): void {
    this.#start = position * RECORD_BYTES;
  }

  #word(offset: number): number {
    return this.#int32[(this.#start + offset) >> 2]!;
  }

  get batch(): number {
    return this.#word(AT.batch);
  }

  get index(): number {
    return this.#word(AT.index);
  }

  get isOffer(): boolean {
    return this.#word(AT.status) === OFFERED;
  }

  get failure(): Failure | undefined {
    const status = this.#word(AT.status);
    return status === DONE || status === OFFERED ? undefined : (FAILURES[status] ?? status);
  }

  get fd(): number {
    return this.#word(AT.fd);
  }

  get outputBytes(): number {
    return this.#word(AT.output);
  }

  get size(): number {
    return this.#float64[(this.#start + AT.size) >> 3]!;
  }

  before(): FileStat {
    return this.#stat(this.#start + BEFORE_AT);
  }

  after(before: FileStat): FileStat {
    return this.#word(AT.changed) ? this.#stat(this.#start + AFTER_AT) : before;
  }

  #stat(start: number): FileStat {
    const wide = start >> 3;
    const narrow = (start >> 2) + 10;
    return {
      dev: this.#uint64[wide]!,
      ino: this.#uint64[wide + 1]!,
      mode: this.#uint32[narrow]!,
      nlink: this.#uint32[narrow + 1]!,
      uid: this.#uint32[narrow + 2]!,
      gid: this.#uint32[narrow + 3]!,
      size: this.#float64[wide + 4]!,
      mtimeNs: this.#int64[wide + 2]!,
      ctimeNs: this.#int64[wide + 3]!,
    };
  }
}
