export { type AcceptOptions, acceptChanges } from './accept.js';
export { type CreateBaselineOptions, createBaseline } from './create.js';
export { type DuplicateGroup, type DuplicatesOptions, findDuplicates } from './duplicates.js';
export { type ExportOptions, exportBaseline } from './exchange/export.js';
export { type ImportOptions, importBaseline } from './exchange/import.js';
export { baselineChanges, baselineRuns, type HistoryOptions } from './history.js';
export { databasePath, isPlainKey, realPath, resolveFile, rootPrefix } from './location.js';
export { isRecent } from './pass.js';
export {
  type Repair,
  type RepairOptions,
  type RepairSummary,
  repairTree,
} from './repair/repair.js';
export { isSettledBy, microseconds } from './scan/clock.js';
export { type SignBaselineOptions, signBaseline } from './sign.js';
export type { BaselineChange, BaselineRun } from './store/history.js';
export { type Database, openDatabase, openScratch } from './store/sqlite.js';
export * from './types.js';
export { type VerifyOptions, verifyBaseline } from './verify.js';
export { isUnderSuspicion, verifyShard } from './verify-shard.js';
