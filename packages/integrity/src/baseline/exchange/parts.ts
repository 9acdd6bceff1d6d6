// Only an import or an export needs these.
import { lazyImport } from '#sdk';

export const loadLists = lazyImport('#integrity/lists', () => import('#integrity/lists'));
export const loadSum = lazyImport('#integrity/sum', () => import('#integrity/sum'));
