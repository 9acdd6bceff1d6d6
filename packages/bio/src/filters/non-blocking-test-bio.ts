import type { Awaitable } from '#system';
import { BIO_TYPE } from '../core/bio-type.js';
import { NO_BYTES } from '../core/bytes.js';
import { checkWhole } from '../core/errors.js';
import { FilterBio } from '../core/filter-bio.js';
import type { Direction, ReadOptions } from '../core/types.js';

/** Tests retry handling: it lets 1 to 7 bytes through, or asks for a retry, as its seed decides. */
export class NonBlockingTestBio extends FilterBio {
  override readonly methodName: string = 'non-blocking IO test filter';
  override readonly methodType: number = BIO_TYPE.NBIO_TEST;
  readonly #refused = { read: false, write: false };
  #state: number;
  #repeatBytes = 0;

  constructor(seed = 0) {
    super();
    this.#state = checkWhole('A seed', seed, 0) >>> 0;
  }

  protected override onRead(maxBytes: number, options: ReadOptions): Awaitable<Buffer | null> {
    const allowed = this.#draw();
    this.#refused.read = allowed === 0;
    return allowed === 0 ? NO_BYTES : this.downstream.read(Math.min(maxBytes, allowed), options);
  }

  protected override async onWrite(data: Buffer): Promise<number> {
    const offered = data.subarray(0, this.#repeatBytes || this.#draw());
    this.#refused.write = offered.length === 0;
    if (offered.length === 0) return 0;
    const count = await this.downstream.write(offered);
    // A write that the next BIO put off is made again at the same size.
    this.#repeatBytes = count === 0 ? offered.length : 0;
    return count;
  }

  protected override onGets(maxBytes: number): Promise<Buffer | null> {
    this.#refused.read = false;
    return this.downstream.gets(maxBytes);
  }

  protected override onFlush(): Awaitable<boolean> {
    this.#refused.write = false;
    return super.onFlush();
  }

  protected override onReady(direction: Direction): Awaitable<void> {
    return this.#refused[direction] ? undefined : super.onReady(direction);
  }

  protected override onDup(): NonBlockingTestBio {
    return new NonBlockingTestBio(this.#state);
  }

  // The top three bits of the linear congruential generator in Numerical Recipes.
  #draw(): number {
    this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0;
    return this.#state >>> 29;
  }
}
