import { identityOf, toBuffer } from '#system';
import { bareMountPointNotes } from './absent-disks.js';
import { Acceptance, type Choice, isChosenPath, isChosenStatus } from './acceptance.js';
import { type ChangeLimit, countLost, LOST_STATUSES } from './change-limit.js';
import { Describer } from './describe.js';
import { describePart } from './paths.js';
import type { PathKey } from './record.js';
import type { Review } from './review.js';
import { commitRun, type Run, summarize, type Tally } from './run.js';
import { relateDifferences } from './scan/damage.js';
import { sealAndSign } from './signature.js';
import { FINDING_STATUSES, type FindingStatus } from './statuses.js';
import type { ScanSummary } from './types.js';

export interface Policy {
  readonly mode: ScanSummary['mode'];
  /** What to record. Its paths also narrow what is reported. */
  readonly choice?: Choice;
  readonly failOn?: readonly FindingStatus[];
  readonly maxAgeMs?: number;
  readonly changeLimit?: ChangeLimit;
  readonly listsOk?: boolean | undefined;
  readonly review?: Review | undefined;
  /** The part that the scan is about. What it found elsewhere was only for comparison. */
  readonly only?: ReadonlySet<PathKey> | undefined;
}

const COPY_ADVICE =
  'A scan of a copy changes no record. If the tree has moved here for good, remove or rename its old folder, and run "digestd accept" once';

function countOverdue({ waiting }: Tally, maxAgeMs: number | undefined): number {
  if (maxAgeMs === undefined) return 0;
  const cutoffMs = Date.now() - maxAgeMs;
  return [...waiting]
    .filter(([verifiedMs]) => verifiedMs === 0 || verifiedMs < cutoffMs)
    .reduce((sum, [, count]) => sum + count, 0);
}

function findTooManyChanges(run: Run, { changeLimit, only, choice = { within: only } }: Policy) {
  if (!changeLimit) return undefined;
  let changed = countLost(run.differences.countByStatus());
  if (choice.paths || choice.within || choice.includes) {
    for (const difference of run.differences.withStatus(...LOST_STATUSES)) {
      if (!isChosenPath(choice, difference)) changed--;
    }
  }
  const limit = changeLimit(run.store.blocks.recordCount);
  return changed > limit ? { changed, limit } : undefined;
}

async function record(run: Run, tally: Tally, policy: Policy): Promise<ScanSummary> {
  const { choice, only, failOn = FINDING_STATUSES } = policy;
  if (run.checkLog.failure !== undefined) throw run.checkLog.failure;
  const tooManyChanges = findTooManyChanges(run, policy);
  const { original } = run.checkLog;
  const isCopy = original !== undefined;
  const veto =
    (isCopy && 'This tree is a copy') || (tooManyChanges && 'Too many files have changed');
  const acceptance = choice && new Acceptance(run, choice, veto);
  acceptance?.apply();
  const { accepted = 0, held = 0 } = acceptance ?? {};
  if (only) run.differences.retain((difference) => isChosenPath({ within: only }, difference));
  if (accepted > 0 && !choice?.dryRun) await sealAndSign(run.store, run.options.privateKey);
  if (isCopy && (held > 0 || !identityOf(original))) run.notes.push(COPY_ADVICE);
  run.notes.push(...bareMountPointNotes(run));
  const overdue = countOverdue(tally, policy.maxAgeMs);
  const figures = summarize(run, policy.mode, tally);
  const isClean =
    run.command === 'accept'
      ? held === 0 && acceptance!.unusable === 0
      : overdue === 0 && failOn.every((status) => figures.counts[status] === 0);
  // A backup whose files differ must not pass because the original's job would accept them.
  const passed = isClean && !tooManyChanges && !(isCopy && held > 0);
  const summary = {
    ...figures,
    accepted,
    held,
    overdue,
    passed,
    ...(tooManyChanges && { tooManyChanges }),
    ...describePart(only),
    ...(choice?.dryRun && { dryRun: true as const }),
  };
  commitRun(run, summary);
  return summary;
}

export function report(run: Run, choice?: Choice, isCommitted = false, listsOk = false): void {
  const { onFinding } = run.options;
  if (!onFinding) return;
  const describer = new Describer(run.store.settings.algorithms);
  for (const difference of run.differences) {
    if (choice && !isChosenPath(choice, difference)) continue;
    const isChosen = choice && isChosenStatus(choice, difference);
    if (difference.log && !isChosen && !listsOk && !difference.held) continue;
    const finding = describer.finding(difference);
    const mount = finding.status === 'missing' ? run.mounts.absentAbove(difference.key) : undefined;
    const outcome = choice?.dryRun ? 'acceptable' : 'accepted';
    if (isCommitted && isChosen && !finding.held) onFinding({ ...finding, [outcome]: true });
    else onFinding(mount === undefined ? finding : { ...finding, unmounted: toBuffer(mount) });
  }
}

/**
 * The end of a scan: relates the differences, records what was chosen in one commit, and reports. If the
 * commit fails, the findings are still reported, none of them as accepted.
 */
export async function conclude(run: Run, tally: Tally, policy: Policy): Promise<ScanSummary> {
  await relateDifferences(run, tally);
  policy.review?.holdChanged(run);
  let summary: ScanSummary | undefined;
  try {
    summary = await record(run, tally, policy);
    return summary;
  } finally {
    report(run, policy.choice, summary !== undefined, policy.listsOk);
  }
}
