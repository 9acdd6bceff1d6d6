export {
  type AcceptableStatus,
  type AcceptOptions,
  acceptChanges,
  type BaselineChange,
  type BaselineOptions,
  type BaselineRun,
  baselineChanges,
  baselineRuns,
  type CreateOptions,
  createBaseline,
  type FileDescription,
  type FileStatus,
  type Finding,
  type FindingStatus,
  type HistoryOptions,
  type ScanOptions,
  type ScanProgress,
  type ScanSummary,
  type SignBaselineOptions,
  signBaseline,
  type VerifyOptions,
  verifyBaseline,
} from '#integrity/baseline';
export {
  type CheckListOptions,
  type CheckResult,
  type CheckSummary,
  checkList,
  digestTree,
  type TreeDigest,
  type WriteListOptions,
  type WrittenList,
  writeList,
} from '#integrity/lists';

export type { ListFormat, SkipReason } from '#integrity/sum';
export { type WalkEntry, type WalkOptions, walkTree } from '#integrity/walk';
