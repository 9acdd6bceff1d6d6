import { statSync } from 'node:fs';
import { quoteBytes, systemText } from '#integrity/names';
import { allowOnly, hashingOptionsOf } from '#integrity/options';
import {
  type ByteString,
  hasCode,
  invalidArgument,
  throwIfAborted,
  toBuffer,
  toFilePath,
} from '#system';
import { copyWithProof, requireProof } from '../../copy/copy-with-proof.js';
import { folderName } from '../absent-disks.js';
import { Describer } from '../describe.js';
import { isPlainKey, rootPrefix } from '../location.js';
import { describePart, partOf } from '../paths.js';
import {
  type Facts,
  type FileRecord,
  hasDigests,
  hasRecordedContent,
  isFileMode,
  isFolderKey,
  isLinkMode,
  type PathKey,
  typeOf,
} from '../record.js';
import { commitRun, type Run, summarize, withRun } from '../run.js';
import { relateDifferences, traceOf } from '../scan/damage.js';
import type { Difference } from '../scan/differences.js';
import { inspect } from '../scan/inspect.js';
import { Reader } from '../scan/reader.js';
import { scan } from '../scan/scan.js';
import { Visit } from '../scan/visit.js';
import { ownFileTest } from '../scan/walk-with-records.js';
import { checkStatuses, type FileStatus } from '../statuses.js';
import { type Finding, SCAN_OPTIONS, type ScanOptions, type ScanSummary } from '../types.js';
import { RestoredFolders } from './folders.js';
import { makeFolders, Restoration } from './restore.js';
import { Sources } from './sources.js';

export const REPAIRABLE_STATUSES = ['corrupt', 'missing', 'modified', 'unreadable'] as const;
export type RepairableStatus = (typeof REPAIRABLE_STATUSES)[number];

export interface RepairOptions extends Omit<ScanOptions, 'privateKey' | 'onFinding'> {
  /** Roots of copies of the tree, in the order to try them. */
  readonly from: readonly (string | Buffer | URL)[];
  /** Finds out what could be repaired, and writes nothing. */
  readonly dryRun?: boolean;
  /** Looks only at missing files, and at those that `stat` or an earlier run points to. */
  readonly quick?: boolean;
  /** Scans and repairs these files and folders alone, as in `verifyBaseline`. */
  readonly only?: readonly (string | Buffer | URL)[];
  /** What to restore. If it names neither `corrupt` nor `missing`, those are restored too. */
  readonly statuses?: readonly RepairableStatus[];
  readonly onRepair?: (repair: Repair) => void;
  /** Called for each recorded file that differs, but may have been changed on purpose. */
  readonly onLeftAlone?: (finding: Finding) => void;
}

export interface Repair {
  readonly path: Buffer;
  readonly status: RepairableStatus;
  readonly outcome: 'repaired' | 'repairable' | 'unrepaired';
  /** The copy that matched. */
  readonly source?: Buffer;
  /** Where the damaged file is now, from the root. */
  readonly aside?: Buffer;
  /** Why it was not repaired, or what of its metadata could not be set. */
  readonly problem?: string;
  /** As in a `Finding`. */
  readonly unmounted?: Buffer;
}

export interface RepairSummary extends ScanSummary {
  /** In a dry run, those that would be. */
  readonly repaired: number;
  readonly unrepaired: number;
}

type Outcome = Omit<Repair, 'path' | 'status'>;

function unrepaired(problem: string): Outcome {
  return { outcome: 'unrepaired', problem };
}

function chosenStatuses(given: readonly FileStatus[] = []): Set<FileStatus> {
  checkStatuses(given, REPAIRABLE_STATUSES);
  const usual: FileStatus[] = ['corrupt', 'missing'];
  return new Set(usual.some((status) => given.includes(status)) ? given : [...given, ...usual]);
}

function problemOf(unset: readonly string[]): Pick<Repair, 'problem'> {
  return unset.length > 0 ? { problem: `could not set its ${unset.join(', ')}` } : {};
}

class Repairer {
  readonly #run: Run;
  readonly #options: RepairOptions;
  readonly #copies: readonly ByteString[];
  readonly #runName: string;
  readonly #sources: Sources;
  readonly #folders: RestoredFolders;
  readonly #describer: Describer;

  constructor(run: Run, options: RepairOptions, copies: readonly ByteString[]) {
    this.#run = run;
    this.#options = options;
    this.#copies = copies;
    this.#runName = new Date(run.startedMs).toISOString().replace(/[-:]/g, '');
    this.#sources = new Sources(run);
    this.#folders = new RestoredFolders(run);
    this.#describer = new Describer(run.store.settings.algorithms);
  }

  async repair({ key, status, record: own, origin, found, error }: Difference): Promise<Outcome> {
    const record = origin?.record ?? own;
    if (status === 'unreadable') {
      const damaged = record && (await this.#lookAt(key));
      return damaged ? this.#restoreFile(record, key, damaged, false) : unrepaired(error!);
    }
    if (!record) {
      const advice = this.#options.only
        ? 'Repair both paths in one run'
        : 'Delete it, or accept it';
      return unrepaired(`It is a damaged copy of ${quoteBytes(origin!.key)}. ${advice}`);
    }
    const mount = found ? undefined : this.#run.mounts.absentAbove(key);
    if (mount !== undefined) {
      const problem = `${folderName(mount)} is no longer a mount point`;
      return { ...unrepaired(problem), unmounted: toBuffer(mount) };
    }
    if (isFolderKey(key)) return this.#restoreFolder(key.slice(0, -1));
    return this.#restoreFile(record, key, found, true);
  }

  close(): void {
    this.#sources.close();
    this.#folders.finish();
  }

  /** An unreadable file, if it is one of the tree's that may be replaced. */
  async #lookAt(key: PathKey): Promise<Facts | undefined> {
    const { prefix, store } = this.#run;
    if (!isPlainKey(key) || ownFileTest(prefix, store)(key)) return undefined;
    const [visit] = (await inspect([new Visit(prefix, key)])) as [Visit];
    // Its attributes may be what could not be read, and then there is both a stat and an error.
    const isOnOtherDisk =
      store.settings.oneFileSystem && visit.device !== statSync(toFilePath(prefix)).dev;
    return isFileMode(visit.mode) && !isOnOtherDisk ? visit : undefined;
  }

  async #restoreFolder(key: PathKey): Promise<Outcome> {
    if (!isPlainKey(key)) return unrepaired('Its path leads out of the tree');
    if (this.#options.dryRun) return { outcome: 'repairable' };
    const made: PathKey[] = [];
    try {
      makeFolders(this.#run.prefix, key, made);
    } catch (error) {
      return unrepaired(systemText(error as Error));
    }
    return { outcome: 'repaired', ...problemOf(await this.#folders.dress(made, this.#copies)) };
  }

  async #restoreFile(
    record: FileRecord,
    key: PathKey,
    damaged: Facts | undefined,
    isReadable: boolean,
  ): Promise<Outcome> {
    if (![key, record.key].every(isPlainKey)) return unrepaired('Its path leads out of the tree');
    if (!hasDigests(record) && !isLinkMode(record.mode)) {
      return unrepaired(`A ${typeOf(record.mode).replace('-', ' ')} is not restored`);
    }
    const problems = [];
    for (const [copy, source, isHint] of this.#places(record, key)) {
      let hasMatched = false;
      try {
        // A link's record holds all of it, so it needs no copy.
        if (hasDigests(record)) await this.#requireMatch(record, copy + source);
        hasMatched = true;
        return await this.#restore({ ...record, key }, copy, source, damaged, isReadable);
      } catch (problem) {
        if (hasCode(problem, 'ERR_DIGESTD_ABORTED')) throw problem;
        if (hasMatched || !isHint)
          problems.push(`from ${quoteBytes(copy)}: ${systemText(problem as Error)}`);
      }
    }
    return unrepaired([...new Set(problems)].join('; '));
  }

  /** A copy may be from before or after the file was renamed. */
  *#places(
    record: FileRecord,
    key: PathKey,
  ): Generator<[copy: ByteString, key: PathKey, isHint: boolean]> {
    const keys = [...new Set([record.key, key])];
    for (const copy of this.#copies) for (const each of keys) yield [copy, each, false];
    for (const copy of hasDigests(record) ? this.#copies : []) {
      const tried = new Set(keys);
      for (const hint of this.#sources.hints(copy, record)) {
        if (!tried.has(hint)) yield [copy, hint, true];
        tried.add(hint);
      }
    }
  }

  async #restore(
    record: FileRecord,
    copy: ByteString,
    sourceKey: PathKey,
    damaged: Facts | undefined,
    isReadable: boolean,
  ): Promise<Outcome> {
    const isFile = hasDigests(record);
    const origin = isFile && { source: toBuffer(copy + sourceKey) };
    if (this.#options.dryRun) return { outcome: 'repairable', ...origin };
    // A record may lack the digests of added algorithms.
    const algorithms = isFile
      ? Object.keys(this.#describer.digests(record.content))
      : this.#run.store.settings.algorithms;
    const restoration = new Restoration(
      this.#run.prefix,
      record,
      this.#runName,
      (from, to, expected) =>
        copyWithProof(
          algorithms,
          [[{ from: { root: '', key: from }, to: [{ path: to }], expected }]],
          {
            ...hashingOptionsOf(this.#options),
            mayClone: true,
            onSettled: requireProof,
          },
        ),
    );
    const unset: string[] = [];
    try {
      // Before the long copy: a run that follows a crash would take the folders as it finds them.
      const made = restoration.makeParents();
      const copies = [...new Set([copy, ...this.#copies])];
      unset.push(...(await this.#folders.dress(made, copies, isFile ? sourceKey : undefined)));
      await restoration.stage(copy + sourceKey);
      unset.push(...restoration.dress());
      await restoration.install(damaged, isReadable);
    } finally {
      restoration.cleanUp();
    }
    return {
      outcome: 'repaired',
      ...origin,
      ...(damaged && { aside: toBuffer(restoration.asideKey) }),
      ...problemOf(unset),
    };
  }

  async #requireMatch(record: FileRecord, path: ByteString): Promise<void> {
    const visit = new Visit('', path);
    const { algorithms } = this.#run.store.settings;
    await new Reader(algorithms, this.#options).read([await inspect([visit])]);
    if (visit.error) throw visit.error;
    if (visit.isUnstable || !hasDigests(visit) || !hasRecordedContent(record, visit)) {
      throw new Error('The copy does not match the recorded digest');
    }
  }
}

async function repairAll(
  run: Run,
  repairer: Repairer,
  options: RepairOptions,
  statuses: ReadonlySet<FileStatus>,
) {
  const { store, checkLog, id } = run;
  const describer = new Describer(store.settings.algorithms);
  const totals = { repaired: 0, unrepaired: 0 };
  for (const difference of run.differences) {
    const { key, record, origin, found, changes, error } = difference;
    // A link's target is its content.
    const isRedirected = difference.status === 'metadata' && changes!.includes('target');
    const status = isRedirected ? 'modified' : difference.status;
    if (!statuses.has(status) && status !== 'unreadable') {
      if ((record || origin) && status !== 'ok')
        options.onLeftAlone?.(describer.finding(difference));
      continue;
    }
    throwIfAborted(options.signal);
    // The file may have left the part, and rotted. Once it is back, its record shows nothing of that.
    if (options.only && record && (status === 'missing' || status === 'modified')) {
      checkLog.write(() => store.damage.add(traceOf(record, store)));
    }
    const result = statuses.has(status) ? await repairer.repair(difference) : unrepaired(error!);
    totals[result.outcome === 'unrepaired' ? 'unrepaired' : 'repaired']++;
    options.onRepair?.({ path: toBuffer(key), status: status as RepairableStatus, ...result });
    if (result.outcome !== 'repaired' || id === undefined || checkLog.failure) continue;
    const change = describer.finding({
      key,
      status,
      record: found,
      found: origin?.record ?? record,
    });
    store.history.addChange(id, { ...change, status: 'repaired' });
    // The file is in place, so an interrupted run should not lose the word of it.
    checkLog.keepUp();
  }
  return totals;
}

/**
 * Restores corrupt and missing files from copies that match their records. Edited files are left
 * alone unless `statuses` names them, and no record changes. `passed` is false if a file could not be
 * restored, or a corrupt one is left.
 */
export async function repairTree(
  root: string | Buffer | URL,
  options: RepairOptions,
): Promise<RepairSummary> {
  allowOnly(options, [
    ...SCAN_OPTIONS,
    'publicKey',
    'omit',
    'from',
    'dryRun',
    'quick',
    'only',
    'statuses',
    'onRepair',
    'onLeftAlone',
  ]);
  const statuses = chosenStatuses(options.statuses);
  const copies = options.from.map((copy) => rootPrefix(copy));
  if (copies.length === 0) throw invalidArgument('A repair needs a copy to take files from');
  const access = options.dryRun ? 'read' : options.only ? 'part' : 'update';
  return withRun('repair', root, access, options, async (run) => {
    const mode = options.quick ? 'quick' : 'full';
    const only = partOf(run, root, options.only);
    const tally = await scan(run, { mode, only });
    await relateDifferences(run, tally);
    const repairer = new Repairer(run, options, copies);
    const totals = await repairAll(run, repairer, options, statuses).finally(() =>
      repairer.close(),
    );
    const figures = summarize(run, mode, tally);
    const passed =
      totals.unrepaired === 0 && (statuses.has('corrupt') || figures.counts.corrupt === 0);
    const summary = { ...figures, passed, ...totals, ...describePart(only) };
    commitRun(run, summary);
    return summary;
  });
}
