import { busy } from '../errors.js';

/** The digests that a device can have open. Those who find none free are served in order. */
export class Slots {
  readonly #count: number;
  readonly #waiting = new Map<() => void, NodeJS.Timeout>();
  #taken = 0;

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
      const timer = setTimeout(() => {
        const message = `All ${this.#count} slots of the device stayed in use for ${timeoutMs / 1000} s. End other contexts first, or raise busy_timeout`;
        leave(() => reject(busy(message)));
      }, timeoutMs);
      signal?.addEventListener('abort', abort);
      this.#waiting.set(wake, timer);
    });
  }

  give(): void {
    const [wake] = this.#waiting.keys();
    if (wake) wake();
    else this.#taken--;
    // Nobody gives up on a queue that moves.
    for (const timer of this.#waiting.values()) timer.refresh();
  }

  /** The device has gone, and those who wait will find that out. */
  wakeAll(): void {
    while (this.#waiting.size > 0) this.give();
  }
}
