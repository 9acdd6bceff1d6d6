import { quoteBytes } from '#integrity/names';
import { allowOnly } from '#integrity/options';
import { getAlgorithm } from '#sdk';
import {
  type ByteString,
  hasCode,
  invalidArgument,
  messageOf,
  toBuffer,
  toByteString,
} from '#system';
import { Acceptance } from '../acceptance.js';
import { report } from '../conclude.js';
import { Describer, describeRules } from '../describe.js';
import { isWithin } from '../location.js';
import { type PathKey, packRecord, unpackRecord } from '../record.js';
import { filterOf, pickRules } from '../rules.js';
import {
  changeRules,
  checkCanChange,
  commitRun,
  emptyTally,
  type Run,
  summarize,
  type Tally,
  withRun,
} from '../run.js';
import { relateDifferences, traceOf } from '../scan/damage.js';
import { scan } from '../scan/scan.js';
import { sealAndSign } from '../signature.js';
import type { Edit } from '../store/block-table.js';
import type { Rules, Settings } from '../store/store.js';
import { type ScanOptions, type ScanSummary, type ScopeOptions, UPDATE_OPTIONS } from '../types.js';
import { addDigests } from './add-digests.js';

/** Each of the lists adds to what the baseline has. */
export interface AmendBaselineOptions extends ScanOptions, ScopeOptions {
  readonly algorithms?: readonly string[];
  /** In a system baseline: patterns of logs. */
  readonly growing?: readonly (string | Buffer)[];
  /** Patterns to take out of `include`, `exclude` and `growing`, before any are added. */
  readonly dropRules?: readonly (string | Buffer)[];
}

function amendedRules(settings: Settings, options: AmendBaselineOptions): Rules {
  const { include, exclude, growing, system } = settings;
  if (options.growing?.length && !system) {
    throw invalidArgument('Only a system baseline has growing files');
  }
  const dropped = (options.dropRules ?? []).map(toByteString);
  const amended = (patterns: readonly ByteString[], more: readonly (string | Buffer)[] = []) => {
    const added = [...new Set(more.map(toByteString))];
    // The last pattern that matches wins, so one that is given again moves to the end.
    return [
      ...patterns.filter((each) => !dropped.includes(each) && !added.includes(each)),
      ...added,
    ];
  };
  return {
    include: amended(include, options.include),
    exclude: amended(exclude, options.exclude),
    oneFileSystem: options.oneFileSystem ?? settings.oneFileSystem,
    growing: growing && amended(growing, options.growing),
  };
}

function coverageOf(rules: Rules, mounts: readonly PathKey[]): (key: PathKey) => boolean {
  const isKept = filterOf(rules);
  const barred = rules.oneFileSystem ? mounts.filter((folder) => folder !== '') : [];
  return (key) => isKept(key) && !barred.some((folder) => isWithin(key, folder));
}

function* dropUncovered(run: Run, isCovered: (key: PathKey) => boolean): Generator<Edit, void> {
  const { store, id } = run;
  const describer = new Describer(store.settings.algorithms);
  for (const { records } of store.blocks.blocks()) {
    for (const record of records.filter(({ key }) => !isCovered(key))) {
      const change = { path: toBuffer(record.key), expected: describer.file(record) };
      store.history.addChange(id!, { ...change, status: 'excluded' }, packRecord(record));
      store.damage.add(traceOf(record, store));
      yield { key: record.key };
    }
  }
}

/** A file that an earlier rule left out may have rotted since. Its last record is in the history. */
function traceReturning({ store, notes }: Run, isReturning: (key: PathKey) => boolean): void {
  try {
    for (const { status, path, replaced } of store.history.changes()) {
      if (status !== 'excluded' || !isReturning(toByteString(path))) continue;
      store.damage.add(traceOf(unpackRecord(replaced!), store));
    }
  } catch (error) {
    if (!hasCode(error, 'ERR_DIGESTD_BASELINE_DAMAGED')) throw error;
    notes.push(`Files may not have been compared with their dropped records: ${messageOf(error)}`);
  }
}

/**
 * Records the files that the new rules bring in, and drops those that they leave out. It accepts no
 * other change, but must look at all of them: a file that comes in may be one that rotted elsewhere.
 */
async function applyRules(run: Run, rules: Rules) {
  const { store, differences, mounts, checkLog } = run;
  const isCovered = coverageOf(rules, mounts.current);
  // Readings are not signed: whoever can change the files could forge them.
  const readings = store.signature ? undefined : store.openReadings();
  const tally = await scan(run, { mode: 'quick', rules, select: isCovered, readings }).catch(
    (error) => {
      if (hasCode(error, 'ERR_DIGESTD_ABORTED')) checkLog.checkpoint();
      throw error;
    },
  );
  if (checkLog.failure !== undefined) throw checkLog.failure;
  const wasCovered = coverageOf(store.settings, mounts.current);
  const includes = (key: PathKey) => !wasCovered(key);
  traceReturning(run, (key) => includes(key) && isCovered(key));
  await relateDifferences(run, tally);
  if (checkLog.failure !== undefined) throw checkLog.failure;
  const acceptance = new Acceptance(run, { statuses: ['new'], includes });
  acceptance.apply();
  differences.retain(
    ({ key, status }) => includes(key) && ['corrupt', 'unreadable', 'unstable'].includes(status),
  );
  const before = store.blocks.recordCount;
  store.blocks.editAll(dropUncovered(run, isCovered));
  changeRules(run, rules);
  readings?.drop();
  await save(run);
  const { filesRead, bytesRead, resumed } = tally;
  const figures = { added: acceptance.accepted, dropped: before - store.blocks.recordCount };
  return { tally: { ...emptyTally(), filesRead, bytesRead, resumed }, ...figures };
}

/** Leaves a whole, signed baseline for a run that is cut off after this. */
async function save({ store, options }: Run): Promise<void> {
  await sealAndSign(store, options.privateKey);
  store.checkpoint();
}

/**
 * Changes the rules of a baseline or adds algorithms, and keeps its history. A file gets a new digest
 * only from a read that matched its old ones; any other is a finding. Run it again to go on after an
 * interruption, or once such files are repaired.
 */
export async function amendBaseline(
  root: string | Buffer | URL,
  options: AmendBaselineOptions = {},
): Promise<ScanSummary> {
  allowOnly(options, [
    ...UPDATE_OPTIONS,
    'algorithms',
    'include',
    'exclude',
    'oneFileSystem',
    'growing',
    'dropRules',
  ]);
  const names = (options.algorithms ?? []).map((name) => getAlgorithm(name).name);
  return withRun('amend', root, 'update', options, async (run) => {
    const { store, notes } = run;
    checkCanChange(run);
    const old = store.settings;
    const rules = amendedRules(old, options);
    // Not an error, as a run that was cut off may have dropped it.
    for (const pattern of (options.dropRules ?? []).map(toByteString)) {
      if ([old.include, old.exclude, old.growing].some((each) => each?.includes(pattern))) continue;
      notes.push(`There is no rule ${quoteBytes(pattern)} to drop`);
    }
    const algorithms = [...new Set([...old.algorithms, ...names])];
    if (algorithms.length > old.algorithms.length) {
      store.amend({ algorithms, firstAlgorithms: old.firstAlgorithms ?? old.algorithms.length });
      await save(run);
    }
    const hasNewRules = JSON.stringify(rules) !== JSON.stringify(pickRules(old));
    const { tally, ...moved }: { tally: Tally; added: number; dropped: number } = hasNewRules
      ? await applyRules(run, rules)
      : { tally: emptyTally(), added: 0, dropped: 0 };
    const digests = await addDigests(run, tally, () => save(run));
    const figures = summarize(run, 'quick', tally);
    const summary = {
      ...figures,
      passed: digests.incomplete === 0 && run.differences[Symbol.iterator]().next().done === true,
      oldestVerified: null,
      ...(hasNewRules && { rules: describeRules(rules) }),
      amend: { ...moved, ...digests },
    };
    commitRun(run, summary);
    report(run);
    return summary;
  });
}
