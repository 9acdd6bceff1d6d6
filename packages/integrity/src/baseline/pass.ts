// A pass is one full reading of a tree, which may take several runs.
import type { Run } from './run.js';

const MAX_PAUSE_MS = 7 * 86_400_000;
/** Hosts that share a file system disagree a little on the time. */
const MAX_SKEW_MS = 3_600_000;

/**
 * Whether what was read up to `lastMs` may still count as read by this run. Rot shows in no `stat`,
 * so an old reading says little about today. One from the future has no known age.
 */
export function isRecent(lastMs: number): boolean {
  const ageMs = Date.now() - lastMs;
  return ageMs > -MAX_SKEW_MS && ageMs < MAX_PAUSE_MS;
}

/** Begins a pass, or joins one that was interrupted. Gives the starts of its earlier runs. */
export function joinPass({ store, ledger, startedMs, signature }: Run, restart = false): number[] {
  if (!ledger.isKept) return [];
  const { pass } = store.tree;
  // The notes on a pass are not signed: whoever can change the files could forge them.
  const mayResume = !restart && signature !== 'valid' && Array.isArray(pass?.runsMs);
  const earlier = mayResume && isRecent(pass.savedMs) ? pass.runsMs : [];
  store.tree.pass = { runsMs: [...earlier, startedMs], savedMs: startedMs };
  return earlier;
}

export function endPass({ store, ledger }: Run): void {
  if (ledger.isKept) store.tree.pass = undefined;
}
