import type { Finding, ScanOptions, ScanSummary } from '#integrity/baseline';
import { jsonLine } from '#integrity/names';
import { EXIT_FINDINGS, EXIT_OK } from '../command.js';
import { Progress } from '../terminal/progress.js';
import { stdout, warn } from '../terminal/streams.js';
import { type AnyFinding, FindingLines } from './finding-lines.js';
import { summaryLines } from './wording.js';

export interface OutputFlags {
  readonly json?: true;
  readonly quiet?: true;
  readonly all?: true;
}

function printLine(line: string): void {
  stdout.write(`${line}\n`);
}

/** Shows the progress of `work` on a terminal. */
export async function withProgress<Result>(
  { quiet }: OutputFlags,
  work: (onProgress: ScanOptions['onProgress']) => Promise<Result>,
): Promise<Result> {
  const progress = new Progress(!quiet);
  try {
    return await work(progress.isEnabled ? (now) => progress.update(now) : undefined);
  } finally {
    progress.finish();
  }
}

type Scan<Found, Summary> = (
  hooks: Pick<ScanOptions, 'onProgress'> & { onFinding(finding: Found): void },
) => Promise<Summary>;

interface Outcome {
  readonly passed: boolean;
  readonly notes: readonly string[];
}

/** Runs a scan, and prints its findings and its summary. */
export function printScan(
  flags: OutputFlags,
  scan: Scan<Finding, ScanSummary>,
  alsoTell?: (finding: Finding) => void,
): Promise<ScanSummary> {
  return printFindings(flags, scan, summaryLines, alsoTell);
}

/** `printScan` for any job that has findings. */
export async function printFindings<Found extends AnyFinding, Summary extends Outcome>(
  flags: OutputFlags,
  scan: Scan<Found, Summary>,
  linesOf: (summary: Summary) => string[],
  alsoTell?: (finding: Found) => void,
): Promise<Summary> {
  const grouping = { unmountedDisks: !flags.all, movedFolders: !flags.all && stdout.isTerminal };
  const lines = new FindingLines(grouping, printLine);
  const summary = await withProgress(flags, (onProgress) =>
    scan({
      onProgress,
      onFinding(finding) {
        alsoTell?.(finding);
        if (flags.json) stdout.write(jsonLine(finding));
        else lines.add(finding);
      },
    }),
  ).finally(() => lines.end());
  printSummary(flags, summary, linesOf);
  return summary;
}

export function printSummary<Summary extends Outcome>(
  flags: OutputFlags,
  summary: Summary,
  linesOf: (summary: Summary) => string[],
): void {
  if (flags.json) stdout.write(jsonLine({ summary }));
  else if (!(flags.quiet && summary.passed)) {
    linesOf(summary).forEach(printLine);
    for (const note of summary.notes) warn(note);
  }
}

/** For a job whose notes say what a pass has left out, which `--quiet` must not hide. */
export function printHiddenNotes({ quiet, json }: OutputFlags, { passed, notes }: Outcome): void {
  if (quiet && passed && !json) for (const note of notes) warn(note);
}

export function exitStatus({ passed }: { readonly passed: boolean }): number {
  return passed ? EXIT_OK : EXIT_FINDINGS;
}
