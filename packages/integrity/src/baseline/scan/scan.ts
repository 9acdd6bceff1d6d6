import { isWithinAny } from '../location.js';
import type { FileRecord, PathKey } from '../record.js';
import { logTest } from '../rules.js';
import { countWaiting, emptyTally, type Run, type Tally } from '../run.js';
import type { ReadingTable } from '../store/readings.js';
import type { ScanSummary } from '../types.js';
import {
  classify,
  failureOf,
  isSameType,
  isUntouched,
  looksUnchanged,
  markFinding,
  markVerified,
  metadataChanges,
  noteZoneShift,
  recordOf,
  wasFleeting,
} from './classify.js';
import { inspect, inspectAll } from './inspect.js';
import { Reader } from './reader.js';
import { type Backlog, scrub } from './scrub.js';
import type { Visit } from './visit.js';
import { type WalkScope, walkWithRecords } from './walk-with-records.js';

export interface ScanPlan extends WalkScope {
  readonly mode: ScanSummary['mode'];
  readonly budgetMs?: number;
  /** In a full scan, an untouched file is not read again if a run with such a start verified it. */
  readonly earlierRunsMs?: ReadonlySet<number>;
  /** Files to read whatever `stat` says. */
  readonly mustRead?: (key: PathKey) => boolean;
  /** The paths to look at, for one shard of a scan. The default is all. */
  readonly select?: (key: PathKey) => boolean;
  /** Keeps the reading of each file that has no record. */
  readonly readings?: ReadingTable | undefined;
  /** Whether `ok` files join the differences. */
  readonly listsOk?: boolean;
}

function* selected(batches: Iterable<Visit[]>, select: (key: PathKey) => boolean) {
  for (const visits of batches) yield visits.filter(({ key }) => select(key));
}

/** Compares the tree with the records. It changes no record, and pairs no moves. */
class Scan {
  readonly #run: Run;
  readonly #plan: ScanPlan;
  readonly #reader: Reader;
  readonly #tally = emptyTally();
  readonly #backlog: Backlog = new Map();
  /** Read before the scrub. A check log that is not kept would show them as unread. */
  readonly #okEarly = new Set<PathKey>();
  #isScrubbing = false;
  #filesDone = 0;
  #bytesDone = 0;

  constructor(run: Run, plan: ScanPlan) {
    this.#run = run;
    this.#plan = plan;
    const totalFiles = run.store.blocks.recordCount;
    const report = (bytes: number) => {
      this.#bytesDone = Math.max(this.#bytesDone, bytes);
      run.options.onProgress?.({ files: this.#filesDone, bytes: this.#bytesDone, totalFiles });
    };
    this.#reader = new Reader(
      run.store.settings.algorithms,
      run.options,
      {
        done: (visit) => this.#judge(visit),
        bytes: report,
        progress: () => {
          if (run.store.tree.pass && plan.earlierRunsMs) run.store.tree.pass.savedMs = Date.now();
          run.checkLog.keepUp();
          report(this.#reader.bytesRead);
        },
      },
      run.source,
    );
  }

  async run(): Promise<Tally> {
    const deadlineMs = performance.now() + (this.#plan.budgetMs ?? 0);
    await this.#reader.read(this.#filesToRead());
    if (this.#plan.mode === 'budget') await this.#scrub(deadlineMs);
    const { checkLog, store, mounts } = this.#run;
    checkLog.flush();
    const isPartial = Boolean(this.#plan.only ?? this.#plan.select);
    const unseenMounts = isPartial ? store.tree.mounts : [];
    if (checkLog.isKept) store.tree.mounts = [...new Set([...unseenMounts, ...mounts.current])];
    const { filesRead, bytesRead } = this.#reader;
    return { ...this.#tally, filesRead, bytesRead, isPartial };
  }

  async *#filesToRead(): AsyncGenerator<Visit[], void> {
    const { differences, mounts, source } = this.#run;
    const { mode, mustRead, select, earlierRunsMs } = this.#plan;
    const events = {
      missing: (record: FileRecord) => {
        if (select?.(record.key) === false) return;
        mounts.noticeMissing(record.key);
        differences.add({ key: record.key, status: 'missing', record });
      },
      unreadable: (key: PathKey, error: string, record?: FileRecord) => {
        if (select?.(key) === false) return;
        mounts.noticeMissing(key);
        if (record) countWaiting(this.#tally, record.verifiedMs, 1);
        differences.add({ key, status: 'unreadable', record, error });
      },
    };
    const willRead = (record: FileRecord | undefined) =>
      record ? mode === 'full' && !earlierRunsMs?.has(record.verifiedMs) : !this.#plan.readings;
    const all = walkWithRecords(this.#run, events, willRead, this.#plan);
    const batches = select ? selected(all, select) : all;
    const trustsCtime = mode !== 'full' && !mustRead;
    for await (const visits of inspectAll(batches, { source, trustsCtime })) {
      yield visits.filter((visit) => {
        if (visit.opening === 'unseen') return true;
        mounts.notice(visit);
        return !wasFleeting(visit) && !this.#passOver(visit);
      });
    }
  }

  /** Counts a file that need not be read now, and says whether this is one. */
  #passOver(visit: Visit): boolean {
    const { record } = visit;
    const { mode, earlierRunsMs, mustRead } = this.#plan;
    if (!record) return this.#takeEarlierReading(visit);
    if (mustRead?.(visit.key)) return false;
    if (mode === 'full') {
      if (!earlierRunsMs?.has(record.verifiedMs) || !isUntouched(record, visit)) return false;
      this.#tally.resumed++;
      this.#countOk(visit);
    } else {
      // A budget leaves the ctime aside: each hard-link backup moves that of every file.
      if (!(mode === 'quick' ? isUntouched : looksUnchanged)(record, visit)) return false;
      this.#tally.skipped++;
      if (mode === 'budget') this.#postpone(visit);
    }
    countWaiting(this.#tally, record.verifiedMs, 1);
    this.#filesDone++;
    return true;
  }

  #takeEarlierReading(visit: Visit): boolean {
    const found = this.#plan.readings?.get(visit.key);
    if (!found || !isUntouched(found, visit)) return false;
    this.#run.differences.add({ key: visit.key, status: 'new', found });
    this.#tally.resumed++;
    this.#filesDone++;
    return true;
  }

  #postpone({ record, block }: Visit): void {
    const heads = this.#backlog.get(record!.verifiedMs) ?? new Set();
    this.#backlog.set(record!.verifiedMs, heads.add(block!.head));
  }

  #scrub(deadlineMs: number): Promise<void> {
    const { prefix, checkLog, differences, options, store } = this.#run;
    const isLog = logTest(store.settings);
    const { only } = this.#plan;
    this.#isScrubbing = true;
    return scrub({
      ...options,
      prefix,
      checkLog,
      deadlineMs,
      backlog: this.#backlog,
      isUnread: ({ key }) =>
        (!only || isWithinAny(only, key)) && !this.#okEarly.has(key) && !differences.has(key),
      read: async (visits) => {
        for (const visit of visits) {
          visit.isSystem = store.settings.system === true;
          visit.isLog = isLog(visit.key);
        }
        for (const { record } of visits) countWaiting(this.#tally, record!.verifiedMs, -1);
        this.#tally.skipped -= visits.length;
        this.#filesDone -= visits.length;
        await this.#reader.read([await inspect(visits, this.#run)]);
      },
    });
  }

  #judge(visit: Visit): void {
    const { key, record } = visit;
    const { differences, checkLog, mounts, startedMs, store } = this.#run;
    mounts.notice(visit);
    if (wasFleeting(visit)) return;
    this.#filesDone++;
    const failure = failureOf(visit);
    if (!record) {
      const found = recordOf(visit, startedMs);
      differences.add(failure ?? { key, status: 'new', found });
      const { readings } = this.#plan;
      if (readings && !failure) checkLog.write(() => readings.add(found));
      return;
    }
    checkLog.changed(visit.block!);
    const status = failure?.status ?? classify(record, visit, store);
    if (status === 'ok') {
      if (visit.mtimeUs !== record.seenMtimeUs)
        noteZoneShift(this.#run.zoneShiftsUs, record, visit);
      markVerified(record, visit, startedMs);
      this.#countOk(visit);
      if (this.#plan.mode === 'budget' && !this.#isScrubbing && !checkLog.isKept)
        this.#okEarly.add(key);
      return;
    }
    if (failure) {
      countWaiting(this.#tally, record.verifiedMs, 1);
      differences.add(failure);
    } else {
      const changes = isSameType(record, visit) ? metadataChanges(record, visit) : undefined;
      differences.add({ key, status, record, found: recordOf(visit, startedMs), changes });
    }
    if (status === 'metadata') markVerified(record, visit, startedMs);
    markFinding(record, status, visit, store);
  }

  #countOk({ key }: Visit): void {
    this.#tally.ok++;
    if (this.#plan.listsOk) this.#run.differences.add({ key, status: 'ok' });
  }
}

/** Fills `run.differences`. */
export function scan(run: Run, plan: ScanPlan): Promise<Tally> {
  return new Scan(run, plan).run();
}
