import { DigestdError } from './errors.js';

/** Named `AbortError`, as Node's and the Web's are. Its cause is the signal's reason. */
export function abortError(signal: AbortSignal): DigestdError {
  const error = new DigestdError('ERR_DIGESTD_ABORTED', 'The operation was aborted', {
    cause: signal.reason,
  });
  error.name = 'AbortError';
  return error;
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

const listeners = new WeakMap<AbortSignal, Set<() => void>>();

function nothing(): void {}

/**
 * Calls `listener` if the signal aborts later, and returns the function that ends that. One signal
 * may serve thousands of calls, where Node warns of more than ten listeners.
 */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (!signal) return nothing;
  const all = listeners.get(signal) ?? new Set();
  if (!listeners.has(signal)) {
    listeners.set(signal, all);
    const callAll = () => {
      for (const each of all) each();
    };
    signal.addEventListener('abort', callAll, { once: true });
  }
  all.add(listener);
  return () => all.delete(listener);
}

/** Settles as `work` does, unless the signal aborts first. */
export function untilAborted<Result>(
  work: Promise<Result>,
  signal: AbortSignal | undefined,
): Promise<Result> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = () => reject(abortError(signal));
    if (signal.aborted) abort();
    work.then(resolve, reject).finally(onAbort(signal, abort));
  });
}
