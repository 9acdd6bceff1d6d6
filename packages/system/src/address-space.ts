import { readFileSync } from 'node:fs';

// V8 reserves 600 to 850 MB for a worker, and aborts the whole process if that is refused.
const WORKER_BYTES = 2 ** 30;
const KEPT_FREE_BYTES = 2 ** 30;

function numberIn(file: string, pattern: RegExp): number {
  return Number(pattern.exec(readFileSync(file, 'latin1'))?.[1]);
}

/** How many more worker threads fit under `ulimit -v`. */
export function roomForWorkers(): number {
  try {
    const limitBytes = numberIn('/proc/self/limits', /^Max address space +(\d+)/m);
    if (Number.isNaN(limitBytes)) return Number.POSITIVE_INFINITY;
    const usedBytes = 1024 * numberIn('/proc/self/status', /^VmSize:\s+(\d+)/m);
    return Math.max(0, Math.floor((limitBytes - usedBytes - KEPT_FREE_BYTES) / WORKER_BYTES));
  } catch {
    // With no /proc, the limit is unknown.
    return Number.POSITIVE_INFINITY;
  }
}
