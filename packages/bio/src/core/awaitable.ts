export type Awaitable<T> = T | Promise<T>;

/** `then` that stays synchronous when it can, so a chain in memory costs few promises. */
export function andThen<T, U>(value: Awaitable<T>, step: (value: T) => Awaitable<U>): Awaitable<U> {
  return value instanceof Promise ? value.then(step) : step(value);
}

export function promised<T>(task: () => Awaitable<T>): Promise<T> {
  try {
    return Promise.resolve(task());
  } catch (error) {
    return Promise.reject(error);
  }
}
