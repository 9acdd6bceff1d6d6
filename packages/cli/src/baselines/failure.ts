import { withMetrics } from './metrics.js';
import { withReport } from './report.js';

export interface Outputs {
  readonly report?: Buffer;
  readonly prometheus?: Buffer;
}

/** For a `verify` that could not begin, so that the last run's "Passed" does not stay in place. */
export async function writeFailure(outputs: Outputs, root: Buffer, error: unknown): Promise<void> {
  const { report, prometheus } = outputs;
  try {
    await withMetrics(prometheus, root, () =>
      withReport({ report }, root, () => Promise.reject(error)),
    );
  } catch {
    // The caller shows `error`.
  }
}
