// A thread that waits for a hung mount runs no handler. Only a signal's default action ends it.
import { loadAddon, os } from '#system';

const INTERRUPTS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** How long a listener has to hear an interrupt and clean up. */
const INTERRUPT_DEADLINE_MS = 2000;

function ignore(): void {}

/** Node gives a signal its default action when the last listener goes. */
function restoreDefault(signal: NodeJS.Signals): void {
  process.on(signal, ignore).removeAllListeners(signal);
}

/** Node starts with handlers of its own. The addon removes them at less cost to start-up. */
export function letInterruptsKill(): void {
  const addon = loadAddon();
  if (addon) addon.removeInterruptHandlers?.();
  else INTERRUPTS.forEach(restoreDefault);
}

/** Ends the process by a signal's default action, so that the parent sees the true cause. */
export function dieBy(signal: NodeJS.Signals): void {
  restoreDefault(signal);
  os.raise(signal);
}

/** Returns the function that stops listening. */
function listen(signals: readonly NodeJS.Signals[], listener: NodeJS.SignalsListener): () => void {
  for (const signal of signals) process.on(signal, listener);
  loadAddon()?.setInterruptDeadline?.(INTERRUPT_DEADLINE_MS);
  return () => {
    for (const signal of signals) process.off(signal, listener);
  };
}

/** Runs `cleanUp` before an interrupt ends the process. Returns the function that cancels this. */
export function beforeInterrupt(cleanUp: () => void): () => void {
  const cancel = listen(INTERRUPTS, (signal) => {
    cleanUp();
    cancel();
    if (process.listenerCount(signal) === 0) dieBy(signal);
  });
  return cancel;
}

/** For a command that stops by itself at the first interrupt. A second ends the process. */
export function abortOnInterrupt(): AbortSignal {
  const controller = new AbortController();
  const cancel = listen(['SIGINT', 'SIGTERM'], () => {
    cancel();
    loadAddon()?.setInterruptDeadline?.(0);
    controller.abort();
  });
  return controller.signal;
}
