import type { FileSource } from '#integrity/source';
import type { ScanFile } from '#sdk';
import { CLEAN, type PathKey } from './record.js';
import { withRun } from './run.js';
import { scan } from './scan/scan.js';
import { Visit } from './scan/visit.js';
import type { VerifyBaselineOptions } from './verify.js';

/** Scans some of the paths, and only reads the baseline. Gives the count of those that differ. */
export function verifyShard(
  root: string | Buffer,
  select: (key: PathKey) => boolean,
  options: VerifyBaselineOptions,
  source: FileSource,
): Promise<number> {
  return withRun('verify', root, 'read', { ...options, source }, async (run) => {
    await scan(run, { mode: options.quick ? 'quick' : 'full', select });
    return Object.values(run.differences.countByStatus()).reduce((sum, count) => sum + count, 0);
  });
}

/** Whether a scan asks for a file that the last one to read it did not find whole. */
export function isUnderSuspicion(request: ScanFile): boolean {
  return request instanceof Visit && (request.record?.verdict ?? CLEAN) !== CLEAN;
}
