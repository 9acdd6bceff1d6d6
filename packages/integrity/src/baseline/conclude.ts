import { Acceptance, type Choice, isChosenPath, isChosenStatus } from './acceptance.js';
import { Describer } from './describe.js';
import { commitRun, type Run, summarize } from './run.js';
import type { Tally } from './scan/tally.js';
import { sealAndSign } from './signature.js';
import { FINDING_STATUSES, type FindingStatus } from './statuses.js';
import type { ScanSummary } from './types.js';

export interface Verdict {
  readonly mode: ScanSummary['mode'];
  /** What to record. Its paths also narrow what is reported. */
  readonly choice?: Choice;
  readonly failOn?: readonly FindingStatus[];
  readonly maxAgeMs?: number;
}

function countOverdue({ waiting }: Tally, maxAgeMs: number | undefined): number {
  if (maxAgeMs === undefined) return 0;
  const cutoffMs = Date.now() - maxAgeMs;
  return [...waiting]
    .filter(([verifiedMs]) => verifiedMs === 0 || verifiedMs < cutoffMs)
    .reduce((sum, [, count]) => sum + count, 0);
}

async function record(run: Run, tally: Tally, verdict: Verdict): Promise<ScanSummary> {
  const { choice, failOn = FINDING_STATUSES } = verdict;
  if (run.ledger.failure !== undefined) throw run.ledger.failure;
  const acceptance = choice && new Acceptance(run, choice);
  acceptance?.apply();
  const { accepted = 0, held = 0 } = acceptance ?? {};
  if (accepted > 0) await sealAndSign(run.store, run.options.privateKey);
  const overdue = countOverdue(tally, verdict.maxAgeMs);
  const figures = summarize(run, verdict.mode, tally);
  const passed =
    run.command === 'accept'
      ? held === 0 && acceptance!.unusable === 0
      : overdue === 0 && failOn.every((status) => figures.counts[status] === 0);
  const summary = { ...figures, accepted, held, overdue, passed };
  commitRun(run, summary);
  return summary;
}

function report(run: Run, choice: Choice | undefined, isCommitted: boolean): void {
  const { onFinding } = run.options;
  if (!onFinding) return;
  const describer = new Describer(run.store.settings.algorithms);
  for (const difference of run.differences) {
    if (choice && !isChosenPath(choice, difference)) continue;
    const finding = describer.finding(difference);
    const isAccepted =
      isCommitted && choice && isChosenStatus(choice, finding.status) && !finding.held;
    onFinding(isAccepted ? { ...finding, accepted: true } : finding);
  }
}

/**
 * The end of a scan: pairs the moves, records what was chosen in one commit, and reports. If the
 * commit fails, the findings are still reported, none of them as accepted.
 */
export async function conclude(run: Run, tally: Tally, verdict: Verdict): Promise<ScanSummary> {
  run.differences.pairMoves();
  let summary: ScanSummary | undefined;
  try {
    summary = await record(run, tally, verdict);
    return summary;
  } finally {
    report(run, verdict.choice, summary !== undefined);
  }
}
