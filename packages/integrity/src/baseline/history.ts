import { quoteBytes } from '#integrity/names';
import { allowOnly } from '#integrity/options';
import { type ByteString, invalidArgument, isAbsolutePath, toByteString, toPath } from '#system';
import { findDatabase, isPlainKey, isWithin, keyFromRoot, keyOfOpenable } from './location.js';
import type { PathKey } from './record.js';
import { Store } from './store/store.js';
import type { BaselineChange, BaselineOptions, BaselineRun } from './types.js';

export interface HistoryOptions extends Pick<BaselineOptions, 'database'> {
  /** Only the changes to these files and folders, from the root, or as the caller would open them. */
  readonly paths?: readonly (string | Buffer | URL)[];
}

function keysOf(root: string | Buffer | URL, path: ByteString): PathKey[] {
  const keys = [isAbsolutePath(path) ? undefined : keyFromRoot(path), keyOfOpenable(root, path)]
    .filter((key) => key !== undefined)
    .filter((key) => key === '' || isPlainKey(key));
  if (keys.length === 0) throw invalidArgument(`${quoteBytes(path)} is not in the tree`);
  return keys;
}

/** Every run on the baseline, oldest first. */
export async function baselineRuns(
  root: string | Buffer | URL,
  options: Pick<BaselineOptions, 'database'> = {},
): Promise<BaselineRun[]> {
  allowOnly(options, ['database']);
  return Store.use(findDatabase('history', root, options.database), 'read', (store) =>
    store.history.runs(),
  );
}

/**
 * The changes that were recorded, oldest first, each with the record that it replaced. If the history
 * is damaged, it gives the sound ones and then throws.
 */
export async function* baselineChanges(
  root: string | Buffer | URL,
  options: HistoryOptions = {},
): AsyncGenerator<BaselineChange, void> {
  allowOnly(options, ['database', 'paths']);
  const keys = options.paths?.flatMap((path) => keysOf(root, toPath(path)));
  const isWanted = (path: Buffer | undefined) =>
    path && keys?.some((key) => isWithin(toByteString(path), key));
  const store = Store.open(findDatabase('history', root, options.database), 'read');
  try {
    for (const { status, replaced: _, path, ...change } of store.history.changes()) {
      if (status === 'rules') continue;
      if (!keys || isWanted(path) || isWanted(change.from)) yield { path, status, ...change };
    }
  } catch (error) {
    throw store.explain(error);
  } finally {
    store.close();
  }
}
