import { Signal } from '#system';
import { freed } from './errors.js';

/** Lets operations sleep until the state of a BIO changes, or the BIO is freed. */
export class Condition extends Signal {
  #abandoned = false;

  override until(holds: () => unknown): Promise<void> {
    return super.until(() => {
      if (this.#abandoned) throw freed();
      return holds();
    });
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
