import { lstatSync } from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { allowOnly } from '#integrity/options';
import type { FileSource } from '#integrity/source';
import { type ByteString, invalidArgument, isAbsolutePath, toFilePath, toPath } from '#system';
import { parseChangeLimit } from './change-limit.js';
import { conclude } from './conclude.js';
import { isPlainKey, keyFromRoot, keyOfOpenable, matchesAbove } from './location.js';
import type { PathKey } from './record.js';
import { checkCanRecord, type Run, withRun } from './run.js';
import { scan } from './scan/scan.js';
import { ACCEPTABLE_STATUSES, type AcceptableStatus, checkStatuses } from './statuses.js';
import { type ScanOptions, type ScanSummary, UPDATE_OPTIONS } from './types.js';

export interface AcceptChangesOptions extends ScanOptions {
  /** Files or folders: from the root, as findings name them, or else as the caller would open them. */
  readonly paths?: readonly (string | Buffer)[];
  /** The default is every status but `corrupt`, and that too for a file that `paths` has. */
  readonly statuses?: readonly AcceptableStatus[];
  /** As for `verifyBaseline`. With `paths`, only the changes there are counted. */
  readonly maxChanges?: number | string;
}

function isKnown({ prefix, store }: Run, key: PathKey): boolean {
  if (key === '') return true;
  if (!isPlainKey(key)) return false;
  try {
    return Boolean(lstatSync(toFilePath(prefix + key)));
  } catch {
    return store.blocks.hasWithin(key);
  }
}

function keyOf(run: Run, root: string | Buffer, path: ByteString): PathKey {
  const key = [
    isAbsolutePath(path) ? undefined : keyFromRoot(path),
    keyOfOpenable(root, path),
  ].find((spelling) => path !== '' && spelling !== undefined && isKnown(run, spelling));
  if (key !== undefined) return key;
  throw invalidArgument(`${quoteBytes(path)} is neither in the tree nor in its baseline`);
}

/**
 * Records the present state of changed files. It reads the files in `paths`, and elsewhere those
 * that `stat` or an earlier run points to. `passed` is false if something chosen was not recorded.
 */
export function acceptChanges(
  root: string | Buffer,
  options?: AcceptChangesOptions,
): Promise<ScanSummary>;
/** @internal */
export function acceptChanges(
  root: string | Buffer,
  options: AcceptChangesOptions,
  source?: FileSource,
): Promise<ScanSummary>;
export async function acceptChanges(
  root: string | Buffer,
  options: AcceptChangesOptions = {},
  source?: FileSource,
): Promise<ScanSummary> {
  allowOnly(options, [...UPDATE_OPTIONS, 'paths', 'statuses', 'maxChanges']);
  const { statuses, maxChanges } = options;
  const changeLimit = maxChanges === undefined ? undefined : parseChangeLimit(maxChanges);
  checkStatuses(statuses, ACCEPTABLE_STATUSES);
  return withRun('accept', root, 'update', { ...options, source }, async (run) => {
    checkCanRecord(run);
    const keys = options.paths?.map((path) => keyOf(run, root, toPath(path)));
    const paths = keys && new Set(keys);
    const readsAll = !paths && statuses?.includes('corrupt');
    const mode = readsAll ? 'full' : 'quick';
    const mustRead = paths && ((key: PathKey) => matchesAbove(paths, key).length > 0);
    const tally = await scan(run, { mode, mustRead });
    return conclude(run, tally, { mode, choice: { statuses, paths }, changeLimit });
  });
}
