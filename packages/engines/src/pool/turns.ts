import { threadLimit } from './thread-limit.js';

const TURN_MS = 250;
// Each has a worker of its own, at about 10 MB.
const MAX_OVERRUNS = 8;

/**
 * Keeps tasks to the thread limit. One that overruns its turn goes on beside the next, so that a
 * huge file holds up nobody else's.
 */
export class Turns {
  readonly #waiting: (() => void)[] = [];
  #running = 0;
  #overruns = 0;

  /** Gives the function that ends the turn. */
  async take(): Promise<() => void> {
    if (this.#running < threadLimit()) this.#running++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    let hasOverrun = false;
    const timer = setInterval(() => {
      if (this.#waiting.length === 0 || this.#overruns === MAX_OVERRUNS) return;
      clearInterval(timer);
      hasOverrun = true;
      this.#overruns++;
      this.#passOn();
    }, TURN_MS).unref();
    return () => {
      clearInterval(timer);
      if (hasOverrun) this.#overruns--;
      else this.#passOn();
    };
  }

  #passOn(): void {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#running--;
  }
}
