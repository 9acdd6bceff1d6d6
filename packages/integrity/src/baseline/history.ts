import { type ByteString, quoteBytes, toByteString } from '#integrity/names';
import { invalidArgument } from '#sdk';
import { databasePath, isPlainKey, isWithin, keyFromRoot, keyOfOpenable } from './location.js';
import type { PathKey } from './record.js';
import type { BaselineChange, BaselineRun } from './store/history.js';
import { Store } from './store/store.js';
import type { BaselineOptions } from './types.js';

export interface HistoryOptions extends Pick<BaselineOptions, 'database'> {
  /** Only the changes to these files and folders, each named from the root or by its whole path. */
  readonly paths?: readonly (string | Buffer)[];
}

function keyOf(root: string | Buffer, path: ByteString): PathKey {
  const key = path.startsWith('/') ? keyOfOpenable(root, path) : keyFromRoot(path);
  if (key === '' || (key !== undefined && isPlainKey(key))) return key;
  throw invalidArgument(`${quoteBytes(path)} is not in the tree`);
}

/** Every run on the baseline, oldest first. */
export function baselineRuns(
  root: string | Buffer,
  options: Pick<BaselineOptions, 'database'> = {},
): Promise<BaselineRun[]> {
  return Store.use(databasePath(root, options.database), 'read', (store) => store.history.runs());
}

/** The changes that were recorded, oldest first, each with the record that it replaced. */
export async function* baselineChanges(
  root: string | Buffer,
  options: HistoryOptions = {},
): AsyncGenerator<BaselineChange, void> {
  const keys = options.paths?.map((path) => keyOf(root, toByteString(path)));
  const isWanted = (path: Buffer | undefined) =>
    path && keys?.some((key) => isWithin(toByteString(path), key));
  const store = Store.open(databasePath(root, options.database), 'read');
  try {
    for (const change of store.history.changes()) {
      if (!keys || isWanted(change.path) || isWanted(change.from)) yield change;
    }
  } catch (error) {
    throw store.explain(error);
  } finally {
    store.close();
  }
}
