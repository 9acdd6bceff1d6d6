import { allowOnly } from '#integrity/options';
import type { FileSource } from '#integrity/source';
import { parseChangeLimit } from './change-limit.js';
import { conclude } from './conclude.js';
import { isWithinAny } from './location.js';
import { keysOf } from './paths.js';
import type { PathKey } from './record.js';
import { checkCanRecord, withRun } from './run.js';
import { scan } from './scan/scan.js';
import { ACCEPTABLE_STATUSES, type AcceptableStatus, checkStatuses } from './statuses.js';
import { type Finding, type ScanOptions, type ScanSummary, UPDATE_OPTIONS } from './types.js';

export interface AcceptChangesOptions extends ScanOptions {
  /** Files or folders: from the root, as findings name them, or else as the caller would open them. */
  readonly paths?: readonly (string | Buffer | URL)[];
  /** The default is every status but `corrupt`, and that too for a file that `paths` has. */
  readonly statuses?: readonly AcceptableStatus[];
  /** As for `verifyBaseline`. With `paths`, only the changes there are counted. */
  readonly maxChanges?: number | string;
  /**
   * The findings of a scan, or a file with their JSON; `-` is standard input. Only these are recorded,
   * and one whose file has changed since is held back.
   */
  readonly reviewed?: string | Buffer | URL | Iterable<Finding> | AsyncIterable<Finding>;
  /** Finds out what would be recorded, and writes nothing. It needs no private key. */
  readonly dryRun?: boolean;
}

/**
 * Records the present state of changed files. It reads the files in `paths`, and elsewhere those
 * that `stat` or an earlier run points to. `passed` is false if something chosen was not recorded.
 */
export function acceptChanges(
  root: string | Buffer | URL,
  options?: AcceptChangesOptions,
): Promise<ScanSummary>;
/** @internal */
export function acceptChanges(
  root: string | Buffer | URL,
  options: AcceptChangesOptions,
  source?: FileSource,
): Promise<ScanSummary>;
export async function acceptChanges(
  root: string | Buffer | URL,
  options: AcceptChangesOptions = {},
  source?: FileSource,
): Promise<ScanSummary> {
  allowOnly(options, [...UPDATE_OPTIONS, 'paths', 'statuses', 'maxChanges', 'reviewed', 'dryRun']);
  const { statuses, maxChanges, reviewed, dryRun } = options;
  const changeLimit = maxChanges === undefined ? undefined : parseChangeLimit(maxChanges);
  checkStatuses(statuses, ACCEPTABLE_STATUSES);
  const review =
    reviewed === undefined
      ? undefined
      : await (await import('./review.js')).Review.read(reviewed, statuses);
  return withRun(
    'accept',
    root,
    dryRun ? 'read' : 'update',
    { ...options, source },
    async (run) => {
      if (!dryRun) checkCanRecord(run);
      const paths = options.paths && keysOf(run, root, options.paths);
      const readsAll = !paths && !review && statuses?.includes('corrupt');
      const mode = readsAll ? 'full' : 'quick';
      const mustRead = review?.has ?? (paths && ((key: PathKey) => isWithinAny(paths, key)));
      const tally = await scan(run, { mode, mustRead });
      const choice = { statuses, paths, includes: review?.has, dryRun };
      return conclude(run, tally, { mode, choice, changeLimit, review });
    },
  );
}
