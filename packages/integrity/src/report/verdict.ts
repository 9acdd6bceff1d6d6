import { countLost } from '../baseline/change-limit.js';
import { FINDING_STATUSES } from '../baseline/statuses.js';
import type { ScanSummary } from '../baseline/types.js';
import { counted, figure, PROBLEMS, total, visibleName } from './wording.js';

const MASS_SHARE = 0.1;
const MASS_FILES = 1000;
const FEW_FILES = 5;

export interface Verdict {
  /** Only a scan that read every file and found no problem and no mass change is `good`. */
  readonly tone: 'good' | 'caution' | 'bad';
  readonly headline: string;
  readonly remarks: readonly string[];
}

/** More than a usual day brings, whatever limit the scan had. */
function isMassChange({ counts, skipped }: ScanSummary): boolean {
  const records = Object.values(counts).reduce((sum, count) => sum + count, skipped - counts.new);
  return countLost(counts) > Math.min(MASS_FILES, Math.max(FEW_FILES, MASS_SHARE * records));
}

function whatWasFound(summary: ScanSummary): string {
  const { counts, overdue, skipped, tooManyChanges } = summary;
  if (tooManyChanges) return 'too many files have changed';
  const problems = PROBLEMS.filter((status) => counts[status] > 0).map((status, at) =>
    at === 0
      ? `${counted(counts[status], 'file is', 'files are')} ${status}`
      : `${figure(counts[status])} ${status}`,
  );
  if (problems.length > 0) return new Intl.ListFormat('en-GB').format(problems);
  const changes = total(summary, FINDING_STATUSES);
  if (changes > 0) return `${counted(changes, 'change')} found`;
  if (overdue > 0) return `${counted(overdue, 'file is', 'files are')} overdue for a check`;
  if (skipped > 0 || summary.only) return 'no change found, in a partial check';
  return counts.ok === 0 ? 'there were no files to check' : 'every file matches its record';
}

/** `unmounted` has the count of missing files for each absent disk, by its mount point. */
export function verdictOf(summary: ScanSummary, unmounted: ReadonlyMap<string, number>): Verdict {
  const { passed, counts, skipped, accepted, held, overdue, mode, tooManyChanges } = summary;
  const isMass = isMassChange(summary);
  const hasProblems = total(summary, PROBLEMS) > 0;
  const isInDoubt = hasProblems || isMass || skipped > 0 || counts.ok === 0 || summary.only;
  const why = mode === 'quick' ? 'this was a quick scan' : 'the time allowed ran out';
  const lost = `${counted(tooManyChanges?.changed ?? countLost(counts), 'recorded file is', 'recorded files are')} modified or gone`;
  const remarks = [
    tooManyChanges
      ? `${lost}, and --max-changes allows ${figure(tooManyChanges.limit)}, so nothing was accepted.`
      : isMass && `${lost}, which is unusually many. Make sure that this was meant.`,
    ...[...unmounted].map(
      ([folder, count]) =>
        `The disk at ${folder} is not mounted, and has ${counted(count, 'missing file')}.`,
    ),
    summary.only !== undefined &&
      `Only this part was scanned: ${summary.only.map(visibleName).join(', ')}.`,
    summary.copy !== undefined && 'This is a copy of the tree that the baseline belongs to.',
    `${counted(counts.ok, 'file was', 'files were')} read and found intact.`,
    skipped > 0 && `${counted(skipped, 'file was', 'files were')} not read: ${why}.`,
    accepted > 0 &&
      `${counted(accepted, 'change was', 'changes were')} accepted into the baseline.`,
    held > 0 && `${counted(held, 'change was', 'changes were')} held back.`,
    overdue > 0 && `${counted(overdue, 'file has', 'files have')} gone unread for too long.`,
    passed && hasProblems && 'This scan was set not to fail on these problems.',
  ];
  return {
    tone: !passed ? 'bad' : isInDoubt ? 'caution' : 'good',
    headline: `${passed ? 'Passed' : 'Failed'}: ${whatWasFound(summary)}`,
    remarks: remarks.filter((remark) => remark !== false),
  };
}
