import { toByteString } from '#integrity/names';
import { databasePath, isWithin } from './location.js';
import type { BaselineChange, BaselineRun } from './store/history.js';
import { Store } from './store/store.js';
import type { BaselineOptions } from './types.js';

export interface HistoryOptions extends Pick<BaselineOptions, 'database'> {
  /** Only the changes to these files and folders, each named from the root. */
  readonly paths?: readonly (string | Buffer)[];
}

/** Every run on the baseline, oldest first. */
export function baselineRuns(
  root: string | Buffer,
  options: Pick<BaselineOptions, 'database'> = {},
): Promise<BaselineRun[]> {
  return Store.use(databasePath(root, options.database), 'read', (store) => store.history.runs());
}

/** The changes that were recorded, oldest first, each with the record that it replaced. */
export function* baselineChanges(
  root: string | Buffer,
  options: HistoryOptions = {},
): Generator<BaselineChange, void> {
  const { normalize } = process.getBuiltinModule('node:path').posix;
  const keys = options.paths?.map((path) =>
    normalize(toByteString(path)).replace(/^\.?\/?$|\/$/, ''),
  );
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
