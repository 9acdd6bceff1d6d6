// The files that a scan writes beside its findings: the report and the metrics.
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import {
  baselineRuns,
  countLost,
  DATABASE_NAME,
  type Finding,
  type ScanSummary,
} from '#integrity/baseline';
import { quoteName } from '#integrity/names';
import { AtomicFile, guardOutput, type OutputKind, type OutputUse } from '#integrity/output';
import type { ScanReport } from '#integrity/report';
import { hasCode, messageOf } from '#system';
import { UsageError } from '../command.js';
import { type InputFlags, inputsOf, withOutputFile } from '../terminal/output-file.js';
import { warn } from '../terminal/streams.js';

export const REPORT: OutputKind = {
  name: 'report',
  isEarlier: (start) => /^<!doctype html>.*<meta name="generator" content="digestd">/s.test(start),
};

const METRICS: OutputKind = {
  name: 'metrics file',
  isEarlier: (start) => start.startsWith('# HELP digestd_verify_'),
};

export function useWithTree(
  kind: OutputKind,
  root: Buffer,
  flags: InputFlags & { readonly db?: Buffer },
): OutputUse {
  const database = flags.db ?? Buffer.concat([root, Buffer.from(`/${DATABASE_NAME}`)]);
  return {
    kind,
    scanned: [root],
    inputs: { ...inputsOf(flags), 'the baseline itself': [database] },
  };
}

/** A scan may take hours, so its outputs are refused before it. */
export function guardScanOutputs(
  root: Buffer,
  flags: InputFlags & {
    readonly db?: Buffer;
    readonly report?: Buffer;
    readonly prometheus?: Buffer;
  },
): void {
  const { report, prometheus } = flags;
  if (report) guardOutput(report, useWithTree(REPORT, root, flags));
  if (prometheus) guardOutput(prometheus, useWithTree(METRICS, root, flags));
  const [one, other] = [report, prometheus].map((path) => path && resolve(path.toString('latin1')));
  if (one && one === other && !one.startsWith('/dev/'))
    throw new UsageError('--report and --prometheus name the same file');
}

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
export async function withPage<Summary>(
  file: Buffer | undefined,
  root: Buffer,
  scan: (onFinding?: ScanReport['add']) => Promise<Summary>,
  pageOf: (report: ScanReport, summary: Summary) => Promise<string> | string,
): Promise<Summary> {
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
  await write(await pageOf(report, summary));
  return summary;
}

/** `withPage` for a scan of a baseline. */
export function withReport(
  { report: file, db: database }: { readonly report?: Buffer; readonly db?: Buffer },
  root: Buffer,
  scan: (onFinding?: (finding: Finding) => void) => Promise<ScanSummary>,
): Promise<ScanSummary> {
  return withPage(file, root, scan, async (report, summary) => {
    // Another run may have the baseline by now. The verdict must not be lost for want of the history.
    const runs = await baselineRuns(root, { database }).catch((error) => {
      warn(`the report has no history: ${messageOf(error)}`);
      return [];
    });
    return report.html(summary, runs);
  });
}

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
    gauge('partial', '1 if the last scan kept to a part of the tree').set(
      Number('only' in summary),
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
