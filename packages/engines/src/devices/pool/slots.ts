import { busy } from '../errors.js';

/** The digests that a device can have open. Those who find none free are served in order. */
export class Slots {
  readonly #count: number;
  readonly #waiting = new Set<() => void>();
  #taken = 0;
  #movedAtMs = Number.NEGATIVE_INFINITY;

  constructor(count: number) {
    this.#count = count;
  }

  /** The digests that are open or waiting. */
  get demand(): number {
    return this.#taken + this.#waiting.size;
  }

  get isFull(): boolean {
    return this.#taken === this.#count;
  }

  /** An abort gives up the place in the queue, and rejects with the signal's reason. */
  async take(timeoutMs: number, signal?: AbortSignal): Promise<void> {
    signal?.throwIfAborted();
    if (this.#taken < this.#count) {
      this.#taken++;
      return;
    }
    await new Promise<void>((resolve, reject) => {
      const leave = (settle: () => void) => {
        this.#waiting.delete(wake);
        clearTimeout(timer);
        signal?.removeEventListener('abort', abort);
        settle();
      };
      const wake = () => leave(resolve);
      const abort = () => leave(() => reject(signal!.reason));
      const expire = () => {
        // Nobody gives up on a queue that moves.
        const leftMs = this.#movedAtMs + timeoutMs - performance.now();
        if (leftMs > 0) timer = setTimeout(expire, leftMs);
        else leave(() => reject(this.#stayedFull(timeoutMs)));
      };
      let timer = setTimeout(expire, timeoutMs);
      signal?.addEventListener('abort', abort);
      this.#waiting.add(wake);
    });
  }

  give(): void {
    const [wake] = this.#waiting;
    if (wake) wake();
    else this.#taken--;
    this.#movedAtMs = performance.now();
  }

  /** The device has gone, and those who wait will find that out. */
  wakeAll(): void {
    while (this.#waiting.size > 0) this.give();
  }

  #stayedFull(timeoutMs: number): Error {
    return busy(
      `All ${this.#count} slots of the device stayed in use for ${timeoutMs / 1000} s. End other contexts first, or raise busy_timeout`,
    );
  }
}
