/** Runs tasks one at a time, in order. A task starts at once if none is under way. */
export class CallQueue {
  #tail: Promise<void> | undefined;

  get isIdle(): boolean {
    return this.#tail === undefined;
  }

  /** `onFailure` runs before the next task starts. */
  run<Result>(
    task: () => Result | Promise<Result>,
    onFailure?: (error: unknown) => void,
  ): Promise<Result> {
    let outcome: Result | Promise<Result>;
    try {
      outcome = this.#tail ? this.#tail.then(task) : task();
    } catch (error) {
      onFailure?.(error);
      return Promise.reject(error);
    }
    if (!(outcome instanceof Promise)) return Promise.resolve(outcome);
    const done = () => {
      if (this.#tail === tail) this.#tail = undefined;
    };
    const tail: Promise<void> = outcome.then(done, (error) => {
      onFailure?.(error);
      done();
    });
    this.#tail = tail;
    // A promise of its own, so that a rejection that the caller ignores is still reported.
    return outcome.then();
  }
}
