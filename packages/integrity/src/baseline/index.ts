export { type AcceptChangesOptions, acceptChanges } from './accept.js';
export { countLost, parseChangeLimit } from './change-limit.js';
export { type CreateBaselineOptions, createBaseline } from './create.js';
export { changesText } from './describe.js';
export { type DuplicateGroup, type DuplicatesOptions, findDuplicates } from './duplicates.js';
export { type ExportBaselineOptions, exportBaseline } from './exchange/export.js';
export { type ImportBaselineOptions, importBaseline } from './exchange/import.js';
export { baselineChanges, baselineRuns, type HistoryOptions } from './history.js';
export {
  DATABASE_NAME,
  databasePath,
  isPlainKey,
  realPath,
  resolveFile,
  rootPrefix,
} from './location.js';
/** @internal */
export { isRecent } from './pass.js';
export {
  type Repair,
  type RepairOptions,
  type RepairSummary,
  repairTree,
} from './repair/repair.js';
export { isSettledBy } from './scan/inspect.js';
export { type SignBaselineOptions, signBaseline } from './sign.js';
export {
  ACCEPTABLE_STATUSES,
  type AcceptableStatus,
  FINDING_STATUSES,
  type FileStatus,
  type FindingStatus,
} from './statuses.js';
/** @internal Its types are those of an optional package. */
export { type Database, openDatabase, openScratch } from './store/sqlite.js';
export * from './types.js';
export { type VerifyBaselineOptions, verifyBaseline } from './verify.js';
export { isUnderSuspicion, verifyShard } from './verify-shard.js';
