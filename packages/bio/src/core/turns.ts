import type { Awaitable } from './awaitable.js';

/** Runs tasks one at a time, in the order given. With nothing ahead of it, a task runs at once. */
export class Turns {
  #last: Promise<void> | undefined;

  run<T>(task: () => Awaitable<T>): Awaitable<T> {
    const result = this.#last ? this.#last.then(task) : task();
    if (result instanceof Promise) this.#holdUntil(result);
    return result;
  }

  /** Takes one turn in both queues. */
  runWith<T>(other: Turns, task: () => Awaitable<T>): Awaitable<T> {
    const busy = this.#last ?? other.#last;
    const result = busy ? Promise.all([this.#last, other.#last]).then(task) : task();
    if (result instanceof Promise) {
      this.#holdUntil(result);
      other.#holdUntil(result);
    }
    return result;
  }

  #holdUntil(result: Promise<unknown>): void {
    const release = () => {
      if (this.#last === last) this.#last = undefined;
    };
    const last: Promise<void> = result.then(release, release);
    this.#last = last;
  }
}
