import { resolve } from 'node:path';
import { countLost, type ScanSummary } from '#integrity/baseline';
import { hasCode } from '#system';
import { withOutputFile } from '../terminal/output-file.js';
import { METRICS } from './outputs.js';

async function metricsText(root: Buffer, summary: ScanSummary | undefined): Promise<string> {
  const { Gauge, Registry } = await import('prom-client');
  const registry = new Registry();
  registry.setDefaultLabels({ root: resolve(root.toString()) });
  function gauge(name: string, help: string, labelNames: string[] = []) {
    return new Gauge({ name: `digestd_verify_${name}`, help, labelNames, registers: [registry] });
  }
  gauge('last_run_timestamp_seconds', 'When the last scan ended').set(Date.now() / 1000);
  gauge('completed', '1 if the last scan could do its job').set(Number(summary !== undefined));
  gauge('passed', '1 if the last scan exited with status 0').set(Number(summary?.passed ?? 0));
  if (summary) {
    const files = gauge('files', 'Files in the last scan, by status', ['status']);
    for (const [status, count] of Object.entries(summary.counts)) files.set({ status }, count);
    const oldestMs = summary.oldestVerified ? Date.parse(summary.oldestVerified) : 0;
    gauge('skipped_files', 'Files that the last scan did not read').set(summary.skipped);
    gauge('accepted_files', 'Changes that the last scan recorded').set(summary.accepted);
    gauge('held_files', 'Changes that the last scan held back').set(summary.held);
    gauge('changed_files', 'Recorded files that are modified, corrupt or missing').set(
      countLost(summary.counts),
    );
    gauge('max_changes_exceeded', '1 if more files changed than --max-changes allows').set(
      Number(summary.tooManyChanges !== undefined),
    );
    gauge('overdue_files', 'Files not read within --max-age').set(summary.overdue);
    gauge('oldest_timestamp_seconds', 'When the longest-unverified file was read').set(
      oldestMs / 1000,
    );
    gauge('read_bytes', 'Bytes that the last scan read').set(summary.bytesRead);
    gauge('duration_seconds', 'How long the last scan took').set(summary.durationMs / 1000);
  }
  return registry.metrics();
}

/** Writes the outcome of `scan` for the text file collector, a failure to do it included. */
export async function withMetrics(
  file: Buffer | undefined,
  root: Buffer,
  scan: () => Promise<ScanSummary>,
): Promise<ScanSummary> {
  if (!file) return scan();
  async function write(summary?: ScanSummary): Promise<void> {
    const text = await metricsText(root, summary);
    await withOutputFile(file!, (output) => output.write(text), {
      kind: METRICS,
      onlyEarlier: !summary,
    });
  }
  const summary = await scan().catch(async (error) => {
    // The run that holds the lock will write the file. And the scan's error is the one to show.
    if (!hasCode(error, 'ERR_DIGESTD_BASELINE_BUSY')) await write().catch(() => {});
    throw error;
  });
  await write(summary);
  return summary;
}
