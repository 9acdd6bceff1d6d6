import { statSync } from 'node:fs';
import { baselineRuns, type Finding, type ScanSummary } from '#integrity/baseline';
import { quoteName } from '#integrity/names';
import { AtomicFile } from '#integrity/output';
import { hasCode, messageOf } from '#system';
import { UsageError } from '../command.js';
import { withOutputFile } from '../terminal/output-file.js';
import { warn } from '../terminal/streams.js';
import { REPORT } from './outputs.js';

/** A scan may take hours, so a report that cannot be written is refused before it. */
function refuseUnwritable(file: Buffer): void {
  let stat: ReturnType<typeof statSync>;
  try {
    stat = statSync(file);
  } catch {
    // Opening it says why.
  }
  if (stat?.isDirectory()) throw new UsageError(`--report takes a file, not ${quoteName(file)}`);
  if (!stat || stat.isFile()) new AtomicFile(file).discard();
}

/** Writes the page about `scan`, or about the failure to do it. */
export async function withReport(
  { report: file, db: database }: { readonly report?: Buffer; readonly db?: Buffer },
  root: Buffer,
  scan: (onFinding?: (finding: Finding) => void) => Promise<ScanSummary>,
): Promise<ScanSummary> {
  if (!file) return scan();
  refuseUnwritable(file);
  const report = new (await import('#integrity/report')).ScanReport(root);
  const write = (page: string, onlyEarlier = false) =>
    withOutputFile(file, (output) => output.write(page), { kind: REPORT, onlyEarlier });
  const summary = await scan((finding) => report.add(finding)).catch(async (error) => {
    // The run that holds the lock will write the page. And the scan's error is the one to show.
    if (!hasCode(error, 'ERR_DIGESTD_BASELINE_BUSY')) {
      await write(report.failureHtml(error), true).catch(() => {});
    }
    throw error;
  });
  // Another run may have the baseline by now. The verdict must not be lost for want of the history.
  const runs = await baselineRuns(root, { database }).catch((error) => {
    warn(`the report has no history: ${messageOf(error)}`);
    return [];
  });
  await write(report.html(summary, runs));
  return summary;
}
