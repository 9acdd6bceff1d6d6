import { HASHING_OPTIONS, type HashingOptions, SCOPE_OPTIONS } from '#integrity/options';
import type { KeySource } from '#sdk/crypto';
import type { AcceptableStatus, FileStatus } from './statuses.js';

export type MetadataField = 'mode' | 'owner' | 'target' | 'xattrs' | 'size';

/** What is not known of an imported file is left out. */
export interface FileDescription {
  readonly type: 'file' | 'link';
  readonly size?: number;
  /** ISO 8601, like every time here. */
  readonly mtime?: string;
  /** The permission bits in octal, such as `0644`. */
  readonly mode?: string;
  readonly uid?: number;
  readonly gid?: number;
  /** Hex, by the name of the algorithm. */
  readonly digests?: Readonly<Record<string, string>>;
  readonly target?: string;
  /** Only where they changed. A value that is not text is `0x` and its bytes in hex. */
  readonly xattrs?: Readonly<Record<string, string>>;
}

export interface Finding {
  /** Below the root. That of an unreadable folder ends in `/`. */
  readonly path: Buffer;
  readonly status: FileStatus;
  /** Where a moved file was, or the recorded file that a corrupt one was renamed or copied from. */
  readonly from?: Buffer;
  /** The mount point above a missing file, if nothing is mounted there now. Empty for the root. */
  readonly unmounted?: Buffer;
  readonly changes?: readonly MetadataField[];
  /** Why the file is unreadable. */
  readonly error?: string;
  readonly expected?: FileDescription;
  readonly actual?: FileDescription;
  /** This run recorded the change. */
  readonly accepted?: true;
  /** Why the change was not recorded, though its status was asked for. */
  readonly held?: string;
}

export interface ScanSummary {
  readonly command: 'baseline' | 'import' | 'verify' | 'accept' | 'repair' | 'sign';
  readonly mode: 'full' | 'quick' | 'budget';
  /** False if the run has a finding that counts as a failure, a file is overdue, or too many changed. */
  readonly passed: boolean;
  readonly started: string;
  readonly durationMs: number;
  readonly algorithms: readonly string[];
  /** Files and links in the baseline after the run. */
  readonly records: number;
  readonly counts: Readonly<Record<FileStatus, number>>;
  /** Files that were not read, and that `stat` shows no change in. They do not count as `ok`. */
  readonly skipped: number;
  /** Those of the `ok` files that an interrupted run had read. */
  readonly resumed: number;
  readonly accepted: number;
  readonly held: number;
  /** Files that have waited longer than `maxAgeMs`. */
  readonly overdue: number;
  /** When the longest-unverified file was last read; null if one never was. */
  readonly oldestVerified: string | null;
  readonly filesRead: number;
  readonly bytesRead: number;
  readonly signature: 'none' | 'unchecked' | 'valid';
  /** The SHA-256 that covers the settings and every record, in hex. */
  readonly seal: string;
  /** What this run could not do or remember, for people to read. */
  readonly notes: readonly string[];
  /** Present if more files changed than `maxChanges` allows. Then nothing was accepted. */
  readonly tooManyChanges?: { readonly changed: number; readonly limit: number };
  /** The root that was scanned, if it is a copy of the baseline's own tree. */
  readonly copy?: string;
}

export interface BaselineRun {
  readonly run: number;
  readonly command: ScanSummary['command'];
  readonly started: string;
  /** The run was on a copy of the tree, such as a backup. */
  readonly copy?: true;
  /** Absent if the run was interrupted, or is still going on. */
  readonly summary?: ScanSummary;
}

/** A change that a run recorded, or a file that it repaired. */
export interface BaselineChange {
  readonly path: Buffer;
  readonly status: AcceptableStatus | 'repaired';
  readonly run: number;
  readonly time: string;
  readonly from?: Buffer;
  readonly old?: FileDescription;
  readonly new?: FileDescription;
}

export interface ScanProgress {
  readonly files: number;
  readonly bytes: number;
  /** The files in the baseline, once there is one. */
  readonly totalFiles?: number;
}

export interface BaselineOptions {
  /** The database. The default is `.digestd.db` in the root. */
  readonly database?: string | Buffer;
  /** The baseline is refused unless the private half of this key signed it. */
  readonly publicKey?: KeySource;
}

export interface ScanOptions extends BaselineOptions, HashingOptions {
  /** Signs what this run records. */
  readonly privateKey?: KeySource;
  /** Called once the scan is over, in the order of the paths. */
  readonly onFinding?: (finding: Finding) => void;
  readonly onProgress?: (progress: ScanProgress) => void;
  /** Files in the tree to leave out unless they are recorded, such as this run's own report. */
  readonly omit?: readonly (string | Buffer)[];
}

export interface ScopeOptions {
  /** Rules in the syntax of `.gitignore`. The baseline keeps them. */
  readonly include?: readonly (string | Buffer)[];
  readonly exclude?: readonly (string | Buffer)[];
  readonly oneFileSystem?: boolean;
}

/** Those of `ScanOptions` that every scan takes. */
export const SCAN_OPTIONS = [...HASHING_OPTIONS, 'database', 'onProgress'] as const;

/** Those of a scan that compares a tree with its baseline, and may record what it finds. */
export const UPDATE_OPTIONS = [
  ...SCAN_OPTIONS,
  'publicKey',
  'privateKey',
  'onFinding',
  'omit',
] as const;

export const CREATE_OPTIONS = [
  ...SCAN_OPTIONS,
  ...SCOPE_OPTIONS,
  'privateKey',
  'onFinding',
  'omit',
  'algorithms',
] as const;
