// Small tools for waiting and taking turns.
import timers from 'node:timers';

// Taken now, so that an app's fake timers cannot hold up a result.
const { setImmediate } = timers;

export type Awaitable<T> = T | Promise<T>;

/** Under Jest, the promises of Node and of the addon come from another realm. */
function isPromise<Value>(value: Awaitable<Value>): value is Promise<Value> {
  return typeof (value as Promise<Value> | undefined)?.then === 'function';
}

/**
 * Lets timers, signals and sockets be heard. Await it in long work, and before handing on what
 * another thread sent: Node delivers up to 1000 such results in a row, with no turn between them.
 */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

// A timer of more than this fires at once.
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Rejects as soon as the signal aborts. */
export async function pause(waitMs: number, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  if (waitMs <= 0) return;
  await timers.promises.setTimeout(Math.min(waitMs, MAX_TIMER_MS), undefined, { signal });
}

// A timer is late, so later bytes may make up for this much unused time, as in the lanes.
const RATE_BURST_MS = 20;

/** Gives a function that takes bytes just read, and says how many milliseconds to wait for them. */
export function rateLimit(bytesPerSecond: number): (bytes: number) => number {
  let paidUntilMs = 0;
  return (bytes) => {
    const nowMs = performance.now();
    paidUntilMs = Math.max(paidUntilMs, nowMs - RATE_BURST_MS) + (1000 * bytes) / bytesPerSecond;
    return paidUntilMs - nowMs;
  };
}

/** `then` that stays synchronous when it can, so a chain in memory costs few promises. */
export function andThen<Value, Result>(
  value: Awaitable<Value>,
  step: (value: Value) => Awaitable<Result>,
): Awaitable<Result> {
  return isPromise(value) ? value.then(step) : step(value);
}

export function promised<Result>(task: () => Awaitable<Result>): Promise<Result> {
  try {
    return Promise.resolve(task());
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Lets any number of callers sleep until something has changed. */
export class Signal {
  #next: Promise<void> | undefined;
  #wake: (() => void) | undefined;

  /** Wakes those who sleep now. It is not remembered for later ones. */
  readonly notify = (): void => {
    this.#wake?.();
    this.#next = this.#wake = undefined;
  };

  /** Resolves at the next `notify`. */
  next(): Promise<void> {
    this.#next ??= new Promise((resolve) => {
      this.#wake = resolve;
    });
    return this.#next;
  }

  /** Asks `holds` now, and after each `notify`. What it throws ends the wait. */
  async until(holds: () => unknown): Promise<void> {
    while (!holds()) await this.next();
  }
}

/** Runs tasks one at a time, in the order given. With nothing ahead of it, a task runs at once. */
export class SerialQueue {
  #last: Promise<void> | undefined;

  get isIdle(): boolean {
    return this.#last === undefined;
  }

  /** Stays synchronous when it can. `onFailure` runs before the next task starts. */
  run<Result>(
    task: () => Awaitable<Result>,
    onFailure?: (error: unknown) => void,
  ): Awaitable<Result> {
    let result: Awaitable<Result>;
    try {
      result = this.#last ? this.#last.then(task) : task();
    } catch (error) {
      onFailure?.(error);
      throw error;
    }
    if (isPromise(result)) this.#holdUntil(result, onFailure);
    return result;
  }

  /** `run` that always gives a promise of its own, so a rejection that is ignored is reported. */
  call<Result>(
    task: () => Awaitable<Result>,
    onFailure?: (error: unknown) => void,
  ): Promise<Result> {
    return promised(() => {
      const result = this.run(task, onFailure);
      return isPromise(result) ? result.then() : result;
    });
  }

  /** Takes one turn in both queues. */
  runWith<Result>(other: SerialQueue, task: () => Awaitable<Result>): Awaitable<Result> {
    const isBusy = this.#last ?? other.#last;
    const result = isBusy ? Promise.all([this.#last, other.#last]).then(task) : task();
    if (isPromise(result)) {
      this.#holdUntil(result);
      other.#holdUntil(result);
    }
    return result;
  }

  #holdUntil(result: Promise<unknown>, onFailure?: (error: unknown) => void): void {
    const release = () => {
      if (this.#last === last) this.#last = undefined;
    };
    const last: Promise<void> = result.then(release, (error) => {
      onFailure?.(error);
      release();
    });
    this.#last = last;
  }
}
