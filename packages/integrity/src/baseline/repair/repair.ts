import { quoteBytes, systemText } from '#integrity/names';
import { allowOnly, hashingOptionsOf } from '#integrity/options';
import { type ByteString, hasCode, invalidArgument, throwIfAborted, toBuffer } from '#system';
import { copyWithProof } from '../../copy/copy-with-proof.js';
import { folderName } from '../absent-disks.js';
import { Describer } from '../describe.js';
import { isPlainKey, rootPrefix } from '../location.js';
import { type FileRecord, isLinkMode } from '../record.js';
import { commitRun, type Run, summarize, withRun } from '../run.js';
import { relateDifferences } from '../scan/damage.js';
import type { Difference } from '../scan/differences.js';
import { inspect } from '../scan/inspect.js';
import { Reader } from '../scan/reader.js';
import { scan } from '../scan/scan.js';
import { Visit } from '../scan/visit.js';
import type { FindingStatus } from '../statuses.js';
import { type Finding, SCAN_OPTIONS, type ScanOptions, type ScanSummary } from '../types.js';
import { Restoration } from './restore.js';

export interface RepairOptions extends Omit<ScanOptions, 'privateKey' | 'onFinding'> {
  /** Roots of copies of the tree, in the order to try them. */
  readonly from: readonly (string | Buffer)[];
  /** Finds out what could be repaired, and writes nothing. */
  readonly dryRun?: boolean;
  /** Looks only at missing files, and at those that `stat` or an earlier run points to. */
  readonly quick?: boolean;
  readonly onRepair?: (repair: Repair) => void;
  /** Called for each recorded file that differs, but may have been changed on purpose. */
  readonly onLeftAlone?: (finding: Finding) => void;
}

export interface Repair {
  readonly path: Buffer;
  readonly status: Extract<FindingStatus, 'corrupt' | 'missing' | 'unreadable'>;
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

class Repairer {
  readonly #run: Run;
  readonly #options: RepairOptions;
  readonly #copies: readonly ByteString[];
  readonly #runName: string;

  constructor(run: Run, options: RepairOptions, copies: readonly ByteString[]) {
    this.#run = run;
    this.#options = options;
    this.#copies = copies;
    this.#runName = new Date(run.startedMs).toISOString().replace(/[-:]/g, '');
  }

  async repair({ key, status, record: own, origin, found, error }: Difference): Promise<Outcome> {
    if (status === 'unreadable') return unrepaired(error!);
    const record = origin?.record ?? own;
    if (!record)
      return unrepaired(
        `It is a damaged copy of ${quoteBytes(origin!.key)}. Delete it, or accept it`,
      );
    if (![key, record.key].every(isPlainKey)) return unrepaired('Its path leads out of the tree');
    const mount = found ? undefined : this.#run.mounts.absentAbove(key);
    if (mount !== undefined) {
      const problem = `${folderName(mount)} is no longer a mount point`;
      return { ...unrepaired(problem), unmounted: toBuffer(mount) };
    }
    const problems = [];
    for (const copy of this.#copies) {
      // A copy may be from before or after the damaged file was renamed.
      for (const sourceKey of new Set([record.key, key])) {
        try {
          return await this.#restore({ ...record, key }, found, copy + sourceKey);
        } catch (problem) {
          if (hasCode(problem, 'ERR_DIGESTD_ABORTED')) throw problem;
          const cause = systemText(problem as Error);
          problems.push(`from ${quoteBytes(copy)}: ${cause}`);
        }
      }
    }
    return unrepaired(problems.join('; '));
  }

  async #restore(
    record: FileRecord,
    damaged: FileRecord | undefined,
    source: ByteString,
  ): Promise<Outcome> {
    // A link's record holds all of it, so it needs no copy.
    const isLink = isLinkMode(record.mode);
    const origin = !isLink && { source: toBuffer(source) };
    if (!isLink) await this.#requireMatch(record, source);
    if (this.#options.dryRun) return { outcome: 'repairable', ...origin };
    const { algorithms } = this.#run.store.settings;
    const restoration = new Restoration(
      this.#run.prefix,
      record,
      this.#runName,
      (from, to, expected) =>
        copyWithProof(algorithms, [{ from, to, expected }], hashingOptionsOf(this.#options)),
    );
    try {
      await restoration.stage(source);
      const unset = restoration.dress();
      await restoration.install(damaged);
      return {
        outcome: 'repaired',
        ...origin,
        ...(damaged && { aside: toBuffer(restoration.asideKey) }),
        ...(unset.length > 0 && { problem: `could not set its ${unset.join(', ')}` }),
      };
    } finally {
      restoration.cleanUp();
    }
  }

  async #requireMatch(record: FileRecord, path: ByteString): Promise<void> {
    const visit = new Visit('', path);
    const { algorithms } = this.#run.store.settings;
    await new Reader(algorithms, this.#options).read([await inspect([visit])]);
    if (visit.error) throw visit.error;
    const isSameType = isLinkMode(visit.mode) === isLinkMode(record.mode);
    if (visit.isUnstable || !isSameType || visit.content !== record.content) {
      throw new Error('The copy does not match the recorded digest');
    }
  }
}

/**
 * Restores corrupt and missing files from copies that match their records. Edited and moved files
 * are left alone, and no record changes. `passed` is false if a file could not be restored.
 */
export async function repairTree(
  root: string | Buffer,
  options: RepairOptions,
): Promise<RepairSummary> {
  allowOnly(options, [
    ...SCAN_OPTIONS,
    'publicKey',
    'omit',
    'from',
    'dryRun',
    'quick',
    'onRepair',
    'onLeftAlone',
  ]);
  const copies = options.from.map((copy) => rootPrefix(copy));
  if (copies.length === 0) throw invalidArgument('A repair needs a copy to take files from');
  return withRun('repair', root, options.dryRun ? 'read' : 'update', options, async (run) => {
    const mode = options.quick ? 'quick' : 'full';
    const tally = await scan(run, { mode });
    relateDifferences(run);
    const repairer = new Repairer(run, options, copies);
    const describer = new Describer(run.store.settings.algorithms);
    const totals = { repaired: 0, unrepaired: 0 };
    for (const difference of run.differences) {
      const { key, status, record, origin, found } = difference;
      if (status !== 'corrupt' && status !== 'missing' && status !== 'unreadable') {
        if (record && status !== 'ok') options.onLeftAlone?.(describer.finding(difference));
        continue;
      }
      throwIfAborted(options.signal);
      const result = await repairer.repair(difference);
      totals[result.outcome === 'unrepaired' ? 'unrepaired' : 'repaired']++;
      options.onRepair?.({ path: toBuffer(key), status, ...result });
      if (result.outcome !== 'repaired' || run.id === undefined || run.checkLog.failure) continue;
      const change = describer.finding({
        key,
        status,
        record: found,
        found: origin?.record ?? record,
      });
      run.store.history.addChange(run.id, { ...change, status: 'repaired' });
      // The file is in place, so an interrupted run should not lose the word of it.
      run.checkLog.keepUp();
    }
    const summary = { ...summarize(run, mode, tally), passed: totals.unrepaired === 0, ...totals };
    commitRun(run, summary);
    return summary;
  });
}
