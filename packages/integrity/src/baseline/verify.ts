import { quoteBytes } from '#integrity/names';
import { DigestdError, invalidArgument } from '#sdk';
import { conclude } from './conclude.js';
import { type Run, withRun } from './run.js';
import { type ScanPlan, scan } from './scan/scan.js';
import {
  ACCEPTABLE_STATUSES,
  type AcceptableStatus,
  FINDING_STATUSES,
  type FindingStatus,
  type ScanOptions,
  type ScanSummary,
} from './types.js';

export interface VerifyOptions extends ScanOptions {
  /** Records the findings of these statuses, in the same pass. */
  readonly accept?: readonly AcceptableStatus[];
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
  /** Calls `onFinding` for the `ok` files too. */
  readonly all?: boolean;
}

// After a longer pause, what the interrupted run saw is too old to count as this run's.
const MAX_PAUSE_MS = 7 * 86_400_000;

export function checkStatuses(given: readonly string[] = [], allowed: readonly string[]): void {
  const wrong = given.find((status) => !allowed.includes(status));
  if (wrong === undefined) return;
  throw invalidArgument(`${JSON.stringify(wrong)} is not one of: ${allowed.join(', ')}`);
}

export function checkVerifyOptions(options: VerifyOptions): void {
  checkStatuses(options.accept, ACCEPTABLE_STATUSES);
  checkStatuses(options.failOn, FINDING_STATUSES);
  if (options.quick && options.budgetMs !== undefined) {
    throw invalidArgument('A scan is either quick or has a budget, not both');
  }
  if (![options.budgetMs, options.maxAgeMs].every((ms) => ms === undefined || ms >= 0)) {
    throw invalidArgument('budgetMs and maxAgeMs must be numbers from 0 up');
  }
}

/** Refuses, before any file is read, a run that could not record what it is asked to. */
export function checkCanRecord({ store, options }: Run): void {
  const name = quoteBytes(store.path);
  if (!store.isWritable) {
    throw new DigestdError(
      'ERR_DIGESTD_BASELINE_READ_ONLY',
      `Cannot write to ${name} or its folder`,
    );
  }
  if (store.signature && options.privateKey === undefined) {
    const message = `${name} is signed, so a change needs the private key (--sign)`;
    throw new DigestdError('ERR_DIGESTD_BASELINE_SIGNED', message);
  }
}

/** Begins a full pass over the tree, or joins one that was interrupted. Gives its start. */
function joinPass({ store, ledger, startedMs, signature }: Run, restart = false) {
  if (!ledger.isKept) return undefined;
  const { pass } = store.tree;
  // The notes on a pass are not signed: whoever can change the files could forge them.
  const mayResume = !restart && signature !== 'valid';
  const sinceMs =
    mayResume && pass && startedMs - pass.savedMs < MAX_PAUSE_MS ? pass.sinceMs : undefined;
  store.tree.pass = { sinceMs: sinceMs ?? startedMs, savedMs: startedMs };
  return sinceMs;
}

function planOf(run: Run, { quick, budgetMs, restart, all: listsOk }: VerifyOptions): ScanPlan {
  if (budgetMs !== undefined) return { mode: 'budget', budgetMs, listsOk };
  if (quick) return { mode: 'quick', listsOk };
  return { mode: 'full', resumeSinceMs: joinPass(run, restart), listsOk };
}

/** Compares a tree with its baseline. Findings go to `onFinding`; they do not make it reject. */
export async function verifyBaseline(
  root: string | Buffer,
  options: VerifyOptions = {},
): Promise<ScanSummary> {
  checkVerifyOptions(options);
  const { accept, failOn, maxAgeMs } = options;
  const choice = accept?.length ? { statuses: accept } : undefined;
  return withRun('verify', root, 'update', options, async (run) => {
    if (choice) checkCanRecord(run);
    const plan = planOf(run, options);
    const tally = await scan(run, plan);
    if (plan.mode === 'full' && run.ledger.isKept) run.store.tree.pass = undefined;
    return conclude(run, tally, { mode: plan.mode, choice, failOn, maxAgeMs });
  });
}
