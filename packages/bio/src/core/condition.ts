import { freed } from './errors.js';

/** Lets operations sleep until the state of a BIO changes. */
export class Condition {
  #sleepers: (() => void)[] = [];
  #abandoned = false;

  readonly notify = (): void => {
    if (this.#sleepers.length === 0) return;
    for (const wake of this.#sleepers.splice(0)) wake();
  };

  async until(holds: () => unknown): Promise<void> {
    for (;;) {
      if (this.#abandoned) throw freed();
      if (holds()) return;
      await new Promise<void>((resolve) => this.#sleepers.push(resolve));
    }
  }

  /** Fails every wait, now and later. */
  abandon(): void {
    this.#abandoned = true;
    this.notify();
  }
}

/** The wait of a BIO that has no way to learn when it is ready. */
export function pollInterval(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 4));
}
