import {
  type BaselineRules,
  type BaselineRun,
  FINDING_STATUSES,
  type ScanSummary,
} from '#integrity/baseline';
import { quoteName } from '#integrity/names';
import { formatDuration, formatSize } from '../flags/units.js';

const STATUS_COLUMNS = 11;

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function statusLine(status: string, path: Buffer, details: readonly unknown[]): string {
  const given = details.filter(Boolean);
  const remark = given.length > 0 ? `  (${given.join('; ')})` : '';
  return `${status.padEnd(STATUS_COLUMNS)}${quoteName(path)}${remark}`;
}

/** Such as `10 ok, 1 corrupt, 2 new`. */
function countsText({ counts, skipped, accepted, held, overdue }: ScanSummary): string {
  const others = Object.entries({ 'not read': skipped, accepted, 'not accepted': held, overdue });
  const figures = [...FINDING_STATUSES.map((status) => [status, counts[status]]), ...others];
  const parts = figures.filter(([, count]) => count).map(([label, count]) => `${count} ${label}`);
  return [`${counts.ok} ok`, ...parts].join(', ');
}

/** As the options that would set them. */
export function rulesText({ oneFileSystem, ...patterns }: BaselineRules): string {
  const words = Object.entries(patterns).flatMap(([option, all]) =>
    all.map((pattern) => `--${option} ${quoteName(pattern)}`),
  );
  return [...words, ...(oneFileSystem ? ['--one-file-system'] : [])].join(' ') || 'none';
}

function undoText({ to, runs, records }: NonNullable<ScanSummary['undo']>): string {
  const which = runs.length === 1 ? `run ${runs[0]}` : counted(runs.length, 'run');
  return `${which} and ${counted(records, 'record')}, to the state after run ${to}`;
}

function amendText({
  added,
  dropped,
  extended,
  incomplete,
}: NonNullable<ScanSummary['amend']>): string {
  const lacking = incomplete > 0 ? `, and ${incomplete} did NOT` : '';
  return `${counted(added, 'record')} added, ${dropped} dropped, ${extended} got new digests${lacking}`;
}

function outcomeText({ summary, damaged }: BaselineRun): string {
  if (!summary) return damaged ? 'DAMAGED in the history' : 'did not finish';
  const { undo, amend, rules, tooManyChanges } = summary;
  return [
    undo ? `took back ${undoText(undo)}` : amend ? amendText(amend) : countsText(summary),
    amend && `algorithms: ${summary.algorithms.join(', ')}`,
    rules && `rules: ${rulesText(rules)}`,
    tooManyChanges && 'stopped by --max-changes',
  ]
    .filter(Boolean)
    .join('; ');
}

export function runLine(entry: BaselineRun): string {
  const { run, command, started, copy, summary, damaged } = entry;
  if (damaged) return `run ${run}: ${outcomeText(entry)}`;
  const mode =
    command === 'verify' && summary && summary.mode !== 'full' ? ` (${summary.mode})` : '';
  const tree = copy ? ` of a copy${summary?.copy ? ` at ${quoteName(summary.copy)}` : ''}` : '';
  const part = summary?.only ? ` only ${summary.only.map(quoteName).join(' ')}` : '';
  return `${started}  run ${run}: ${command}${mode}${tree}${part}, ${outcomeText(entry)}`;
}

function extentLines({ mode, skipped, resumed, oldestVerified }: ScanSummary): string[] {
  const oldest = oldestVerified
    ? `The longest-unverified file was last read at ${oldestVerified}.`
    : 'Some files have never been verified here.';
  if (mode === 'quick') {
    return ['This was a quick scan: it read only the files that stat shows a change in.', oldest];
  }
  if (mode === 'budget' && skipped > 0) return ['The time budget ran out.', oldest];
  return resumed > 0
    ? [`Resumed: an interrupted run had read ${counted(resumed, 'file')}.`, oldest]
    : [];
}

const SIGNATURE_LINES = {
  none: [],
  valid: ['The signature is valid.'],
  unchecked: ['The baseline is signed, but the signature was not checked: give --key.'],
};

function brakeLines({ tooManyChanges }: ScanSummary): string[] {
  if (!tooManyChanges) return [];
  const { changed, limit } = tooManyChanges;
  return [
    `Too many changes: ${counted(changed, 'recorded file')} modified or gone, and --max-changes allows ${limit}. Nothing was accepted.`,
    'If the changes were meant, record them with "digestd accept" and no limit.',
  ];
}

export function summaryLines(summary: ScanSummary): string[] {
  const { command, passed, records, algorithms, accepted, held } = summary;
  const work = `read ${formatSize(summary.bytesRead)} in ${formatDuration(summary.durationMs)}`;
  const recorded = `${counted(records, 'file')} (${algorithms.join(', ')})`;
  if (command === 'sign') return [`Signed the baseline of ${recorded}.`];
  const { undo, amend, rules, dryRun, only } = summary;
  const ruleLines = rules ? [`Rules: ${rulesText(rules)}`] : [];
  if (undo) return [`${dryRun ? 'Would take' : 'Took'} back ${undoText(undo)}.`, ...ruleLines];
  if (amend) {
    return [
      `Amended the baseline of ${recorded}: ${amendText(amend)}; ${work}.`,
      ...ruleLines,
      ...(summary.resumed > 0
        ? [`Resumed: an interrupted run had read ${counted(summary.resumed, 'file')}.`]
        : []),
      ...(passed
        ? []
        : [
            'No digest was taken from what is listed above. Repair or accept it, and run --amend again.',
          ]),
    ];
  }
  if (command === 'accept' && dryRun) {
    return [
      `Would accept ${counted(accepted, 'change')}${held > 0 ? `, and hold back ${held}` : ''}.`,
      ...brakeLines(summary),
    ];
  }
  if (command === 'accept') {
    return [
      `Accepted ${counted(accepted, 'change')}${held > 0 ? `, and held back ${held}` : ''}.`,
      ...brakeLines(summary),
    ];
  }
  if (command === 'verify') {
    const verdict = `${passed ? 'Passed' : 'FAILED'}: ${countsText(summary)}; ${work}.`;
    return [
      verdict,
      ...(only ? [`Only this part was scanned: ${only.map(quoteName).join(' ')}`] : []),
      ...brakeLines(summary),
      ...extentLines(summary),
      ...SIGNATURE_LINES[summary.signature],
    ];
  }
  const signed = summary.signature === 'valid' ? ' and signed' : '';
  if (command === 'import') return [`Imported${signed} ${recorded}. No file was read.`];
  return [
    `Recorded${signed} ${recorded}; ${work}.`,
    ...extentLines(summary),
    ...(passed ? [] : ['What is listed above is NOT in the baseline.']),
  ];
}
