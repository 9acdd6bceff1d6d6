const INTERRUPTS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Ends the process by a signal's default action, so that the parent sees the true cause. */
export function dieBy(signal: NodeJS.Signals): void {
  // Node ignores SIGPIPE from its start. Losing the last listener restores the default.
  process.on(signal, () => {}).removeAllListeners(signal);
  process.kill(process.pid, signal);
}

/** Runs `cleanUp` before an interrupt ends the process. Returns the function that cancels this. */
export function beforeInterrupt(cleanUp: () => void): () => void {
  function listener(signal: NodeJS.Signals): void {
    cleanUp();
    cancel();
    if (process.listenerCount(signal) === 0) dieBy(signal);
  }
  function cancel(): void {
    for (const signal of INTERRUPTS) process.off(signal, listener);
  }
  for (const signal of INTERRUPTS) process.on(signal, listener);
  return cancel;
}
