import { statSync } from 'node:fs';
import {
  type CheckListener,
  type CheckOptions,
  type CheckPlan,
  countEntries,
  ExtraFiles,
  hasPassed,
  judge,
  readCheckItems,
} from '#integrity/lists';
import { toFilePath } from '#system';
import { EXIT_FAILED, EXIT_FINDINGS, EXIT_OK } from '../command.js';
import { collectGarbage, keepHeapSmall } from '../frame/heap.js';
import { Progress } from '../terminal/progress.js';
import type { CheckReport } from './check-report.js';
import { measureInBackground, withProgress } from './measure.js';

export interface CheckJob {
  readonly plan: CheckPlan;
  readonly report: CheckReport;
  readonly options: CheckOptions;
  readonly showsProgress: boolean;
  /** Unreadable lines are counted, but fail nothing, as in coreutils without `--strict`. */
  readonly isLenient?: boolean;
}

/** The items once more, for the progress bar, unless a list can be read only once. */
function itemsAgain({ sources, reading }: CheckPlan) {
  const again = [...sources()];
  const isRepeatable = again.every(
    (source) =>
      'chunks' in source || (source.name !== '-' && statSync(toFilePath(source.name)).isFile()),
  );
  return isRepeatable ? readCheckItems(again, reading) : [];
}

/** Gives the exit status. */
export async function runCheck(job: CheckJob): Promise<number> {
  const { plan, report, options } = job;
  keepHeapSmall();
  const progress = new Progress(job.showsProgress);
  const extras = options.extra ? new ExtraFiles(options) : undefined;
  let status = EXIT_OK;
  let listsRead = 0;
  const listener: CheckListener = {
    file(list, file, verdict) {
      extras?.addFile(file.key);
      report.file(list, file, verdict);
    },
    badLine: (list, line) => report.badLine(list, line),
    assumed: (list, algorithm) => report.assumed(list, algorithm),
    unchecked: (list, item) => report.unchecked(list, item),
    end(list, error) {
      if (!error) listsRead++;
      extras?.addList(list.name);
      report.end(list, error);
      const tally = job.isLenient ? { ...list.tally, badLines: 0 } : list.tally;
      if (error || countEntries(tally) === 0) status = EXIT_FAILED;
      else if (!hasPassed(tally, options.ignoreMissing)) status ||= EXIT_FINDINGS;
    },
    progress(files) {
      report.flush();
      progress.update({ files });
    },
  };

  // With a key, a second reading would mean a second copy in memory, and a second verification.
  if (!options.publicKey) measureInBackground(progress, () => itemsAgain(plan));
  try {
    await judge(
      readCheckItems(plan.sources(), plan.reading),
      listener,
      withProgress(options, progress),
    );
  } finally {
    progress.finish();
  }
  if (options.recursive) report.endLists(listsRead, status === EXIT_OK);
  // Beside a list that could not be read, every file would seem extra.
  if (!extras || status === EXIT_FAILED) return status;
  collectGarbage();
  let count = 0;
  for (const { name, error } of extras.find(plan.trees)) {
    report.extra(name, error);
    if (!error) count++;
    status = EXIT_FINDINGS;
  }
  report.endExtras(count);
  return status;
}
