import { allowOnly } from '#integrity/options';
import type { FileSource } from '#integrity/source';
import type { ScanFile } from '#sdk';
import { invalidArgument } from '#system';
import { parseChangeLimit } from './change-limit.js';
import { conclude } from './conclude.js';
import { isWithinAny } from './location.js';
import { partOf } from './paths.js';
import { CLEAN, type PathKey } from './record.js';
import { checkCanRecord, checkCanWrite, type Run, type Tally, withRun } from './run.js';
import { type ScanPlan, scan } from './scan/scan.js';
import { Visit } from './scan/visit.js';
import {
  ACCEPTABLE_STATUSES,
  type AcceptableStatus,
  checkStatuses,
  FINDING_STATUSES,
  type FindingStatus,
} from './statuses.js';
import { type ScanOptions, type ScanSummary, UPDATE_OPTIONS } from './types.js';

export interface VerifyBaselineOptions extends ScanOptions {
  /** Records the findings of these statuses, in the same pass. */
  readonly accept?: readonly AcceptableStatus[];
  /**
   * If more recorded files are modified, corrupt or missing, nothing is accepted and `passed` is
   * false. A count, a share such as `'10%'`, or both, as in `'10%,50'`: the larger counts.
   */
  readonly maxChanges?: number | string;
  /** The statuses that make `passed` false. The default is all of them. */
  readonly failOn?: readonly FindingStatus[];
  /** Reads only the files that `stat` shows a change in. */
  readonly quick?: boolean;
  /** Reads the changed files, and then the longest-unverified until this time is up. */
  readonly budgetMs?: number;
  /** Makes `passed` false if a file has not been read for this long. */
  readonly maxAgeMs?: number;
  /** Reads again what an interrupted run had verified. */
  readonly restart?: boolean;
  /** Scans these files and folders alone: from the root, or else as the caller would open them. */
  readonly only?: readonly (string | Buffer | URL)[];
  /** Calls `onFinding` for the `ok` files too. */
  readonly all?: boolean;
}

function checkVerifyOptions(options: VerifyBaselineOptions): void {
  allowOnly(options, [
    ...UPDATE_OPTIONS,
    'accept',
    'maxChanges',
    'failOn',
    'quick',
    'budgetMs',
    'maxAgeMs',
    'restart',
    'only',
    'all',
  ]);
  checkStatuses(options.accept, ACCEPTABLE_STATUSES);
  checkStatuses(options.failOn, FINDING_STATUSES);
  if (options.quick && options.budgetMs !== undefined) {
    throw invalidArgument('A scan is either quick or has a budget, not both');
  }
  if (![options.budgetMs, options.maxAgeMs].every((ms) => ms === undefined || ms >= 0)) {
    throw invalidArgument('budgetMs and maxAgeMs must be numbers from 0 up');
  }
}

const MAX_PAUSE_MS = 7 * 86_400_000;
/** Hosts that share a file system disagree a little on the time. */
const MAX_SKEW_MS = 3_600_000;

/**
 * Whether what was read up to `lastMs` may still count as read by this run. Rot shows in no `stat`,
 * so an old reading says little about today. One from the future has no known age.
 */
export function isRecent(lastMs: number): boolean {
  const ageMs = Date.now() - lastMs;
  return ageMs > -MAX_SKEW_MS && ageMs < MAX_PAUSE_MS;
}

/**
 * A pass is one full reading of a tree, which may take several runs. Begins one, or joins one that
 * was interrupted. Gives the starts of its earlier runs.
 */
function joinPass({ store, checkLog, startedMs, signature }: Run, restart = false): number[] {
  if (!checkLog.isKept) return [];
  const { pass } = store.tree;
  // The notes on a pass are not signed: whoever can change the files could forge them.
  const mayResume = !restart && signature !== 'valid' && Array.isArray(pass?.runsMs);
  const earlier = mayResume && isRecent(pass.savedMs) ? pass.runsMs : [];
  store.tree.pass = { runsMs: [...earlier, startedMs], savedMs: startedMs };
  return earlier;
}

function planOf(
  run: Run,
  { quick, budgetMs, restart, all: listsOk }: VerifyBaselineOptions,
  only: ScanPlan['only'],
): ScanPlan {
  if (budgetMs !== undefined) return { mode: 'budget', budgetMs, listsOk, only };
  if (quick) return { mode: 'quick', listsOk, only };
  if (only) return { mode: 'full', listsOk, only };
  return { mode: 'full', earlierRunsMs: new Set(joinPass(run, restart)), listsOk };
}

/**
 * What looks new, modified or missing in a part may be one end of a renamed corrupt file. Before that
 * is accepted or passed over, a quick scan of the rest finds the other end.
 */
async function lookAround(
  run: Run,
  only: ReadonlySet<PathKey>,
  { accept = [], failOn = FINDING_STATUSES }: VerifyBaselineOptions,
  tally: Tally,
): Promise<void> {
  const counts = run.differences.countByStatus();
  const mayPass = (status: FindingStatus) => counts[status] > 0 && !failOn.includes(status);
  const mayRecord = accept.length > 0 && counts.new + counts.modified + counts.missing > 0;
  if (!mayRecord && !mayPass('new') && !mayPass('modified')) return;
  const isElsewhere = (key: PathKey) => !isWithinAny(only, key) && !run.differences.has(key);
  const rest = await scan(run, { mode: 'quick', select: isElsewhere });
  tally.filesRead += rest.filesRead;
  tally.bytesRead += rest.bytesRead;
}

/** Compares a tree with its baseline. Findings go to `onFinding`; they do not make it reject. */
export function verifyBaseline(
  root: string | Buffer | URL,
  options?: VerifyBaselineOptions,
): Promise<ScanSummary>;
/** @internal */
export function verifyBaseline(
  root: string | Buffer | URL,
  options: VerifyBaselineOptions,
  source?: FileSource,
): Promise<ScanSummary>;
export async function verifyBaseline(
  root: string | Buffer | URL,
  options: VerifyBaselineOptions = {},
  source?: FileSource,
): Promise<ScanSummary> {
  checkVerifyOptions(options);
  const { accept, failOn, maxAgeMs, maxChanges } = options;
  const changeLimit = maxChanges === undefined ? undefined : parseChangeLimit(maxChanges);
  const access = options.only && !accept?.length ? 'part' : 'update';
  return withRun('verify', root, access, { ...options, source }, async (run) => {
    const only = partOf(run, root, options.only);
    const choice = accept?.length ? { statuses: accept, within: only } : undefined;
    if (choice) checkCanRecord(run);
    if (options.budgetMs !== undefined) {
      checkCanWrite(run, 'so each run with a budget would read the same files');
    }
    const plan = planOf(run, options, only);
    const tally = await scan(run, plan);
    if (only) await lookAround(run, only, options, tally);
    if (plan.earlierRunsMs && run.checkLog.isKept) run.store.tree.pass = undefined;
    return conclude(run, tally, { ...plan, choice, failOn, maxAgeMs, changeLimit });
  });
}

/** Scans some of the paths, and only reads the baseline. Gives the count of those that differ. */
export function verifyShard(
  root: string | Buffer | URL,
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
