// Only an import or an export needs these.
import { lazy } from '#system';

export const loadLists = lazy('#integrity/lists', () => import('#integrity/lists'));
export const loadSum = lazy('#integrity/sum', () => import('#integrity/sum'));
export const loadFormats = lazy('#integrity/formats', () => import('#integrity/formats'));
