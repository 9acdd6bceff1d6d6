export { type AcceptChangesOptions, acceptChanges } from './accept.js';
export { type AmendBaselineOptions, amendBaseline } from './amend/amend.js';
export { countLost, parseChangeLimit } from './change-limit.js';
export {
  type CreateBaselineOptions,
  createBaseline,
  type SignBaselineOptions,
  signBaseline,
} from './create.js';
export { changesText } from './describe.js';
export { type DuplicateGroup, type DuplicatesOptions, findDuplicates } from './duplicates.js';
export { type ExportBaselineOptions, exportBaseline } from './exchange/export.js';
export { type ImportBaselineOptions, importBaseline } from './exchange/import.js';
export { baselineChanges, baselineRuns, type HistoryOptions } from './history.js';
export { type BaselineInfo, baselineInfo } from './info.js';
export {
  DATABASE_NAME,
  databasePath,
  isPlainKey,
  resolveFile,
  rootPrefix,
} from './location.js';
export type { FileType } from './record.js';
export {
  REPAIRABLE_STATUSES,
  type Repair,
  type RepairableStatus,
  type RepairOptions,
  type RepairSummary,
  repairTree,
} from './repair/repair.js';
/** @internal */
export { isSettledBy } from './scan/inspect.js';
export {
  ACCEPTABLE_STATUSES,
  type AcceptableStatus,
  FINDING_STATUSES,
  type FileStatus,
  type FindingStatus,
} from './statuses.js';
/** @internal Its types are those of an optional package. */
export { loadSqlite } from './store/database.js';
export { type Database, isBusy, openDatabase, openScratch } from './store/sqlite.js';
export type * from './types.js';
export { type UndoOptions, undoChanges } from './undo.js';
export {
  isRecent,
  isUnderSuspicion,
  type VerifyBaselineOptions,
  verifyBaseline,
  verifyShard,
} from './verify.js';
