const MIN_INTERVAL_MS = 1000;
// On a slow disk commits come less often, and take at most this share of a run.
const MAX_TIME_SHARE = 0.02;

/** Spaces out the commits from which an interrupted run goes on. */
export class Checkpoints {
  #dueMs = performance.now() + MIN_INTERVAL_MS;

  whenDue(save: () => void): void {
    const startMs = performance.now();
    if (startMs < this.#dueMs) return;
    save();
    const endMs = performance.now();
    this.#dueMs = endMs + Math.max(MIN_INTERVAL_MS, (endMs - startMs) / MAX_TIME_SHARE);
  }
}
