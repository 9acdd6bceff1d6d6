import fs from 'node:fs';
import { withMetrics } from './metrics.js';
import { withReport } from './report.js';

const DATABASE_START = 'SQLite format 3';

export interface Outputs {
  readonly report?: Buffer;
  readonly prometheus?: Buffer;
}

/** By its content, since the baseline's path may not be known yet. */
function isDatabase(path: Buffer): boolean {
  if (!fs.statSync(path, { throwIfNoEntry: false })?.isFile()) return false;
  const start = Buffer.alloc(DATABASE_START.length);
  const fd = fs.openSync(path, 'r');
  try {
    fs.readSync(fd, start);
  } finally {
    fs.closeSync(fd);
  }
  return start.toString() === DATABASE_START;
}

/** For a `verify` that could not begin, so that the last run's "Passed" does not stay in place. */
export async function writeFailure(outputs: Outputs, root: Buffer, error: unknown): Promise<void> {
  const { report, prometheus } = outputs;
  try {
    if ([report, prometheus].some((path) => path && isDatabase(path))) return;
    await withMetrics(prometheus, root, () =>
      withReport({ report }, root, () => Promise.reject(error)),
    );
  } catch {
    // The caller shows `error`.
  }
}
