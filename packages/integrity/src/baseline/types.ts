import { HASHING_OPTIONS, type HashingOptions, SCOPE_OPTIONS } from '#integrity/options';
import type { KeySource } from '#sdk/crypto';
import type { FileType } from './record.js';
import type { AcceptableStatus, FileStatus } from './statuses.js';

/** Only a system baseline judges the last four, and a comparison the mtime too. */
export type MetadataField =
  'mode' | 'owner' | 'target' | 'xattrs' | 'size' | 'mtime' | 'links' | 'flags' | 'device';

/** What is not known of an imported file is left out. */
export interface FileDescription {
  readonly type: FileType;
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
  /** The bytes of a target that is not UTF-8. */
  readonly targetBase64?: string;
  /** Where they changed, or the file is new. A value that is not text is `0x` and its bytes in hex. */
  readonly xattrs?: Readonly<Record<string, string>>;
  /** In a system baseline: the count of hard links. */
  readonly links?: number;
  /** In a system baseline: the letters of `chattr`, such as `i`. */
  readonly flags?: string;
  /** The major and the minor number, such as `8,1`. */
  readonly device?: string;
}

export interface Finding {
  /** Below the root. That of a folder ends in `/`, and that of the root is `./`. */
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
  /** A dry run would have recorded the change. */
  readonly acceptable?: true;
  /** Of a log that is `ok`, though it is not as recorded. */
  readonly log?: 'grown' | 'rotated';
  /** Why the change was not recorded, though its status was asked for. */
  readonly held?: string;
}

/** The rules of a baseline, as text. */
export interface BaselineRules {
  readonly include: readonly string[];
  readonly exclude: readonly string[];
  readonly growing: readonly string[];
  readonly oneFileSystem: boolean;
}

export interface ScanSummary {
  readonly command:
    | 'baseline'
    | 'import'
    | 'verify'
    | 'accept'
    | 'repair'
    | 'sign'
    | 'amend'
    | 'undo';
  readonly mode: 'full' | 'quick' | 'budget';
  /** False if the run has a finding that counts as a failure, a file is overdue, or too many changed. */
  readonly passed: boolean;
  readonly started: string;
  readonly durationMs: number;
  readonly algorithms: readonly string[];
  /** Files and links in the baseline after the run; in a system baseline, folders and the rest too. */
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
  /** The paths, from the root, to which the scan kept. */
  readonly only?: readonly string[];
  /** Nothing was written: the figures say what would be. */
  readonly dryRun?: true;
  /** The rules that hold now, after a run that changed them. */
  readonly rules?: BaselineRules;
  /** The counts of records that an `amend` added, dropped, gave new digests, and could not. */
  readonly amend?: Readonly<Record<'added' | 'dropped' | 'extended' | 'incomplete', number>>;
  /** The baseline is again as after run `to`. `runs` were taken back, which changed `records`. */
  readonly undo?: {
    readonly to: number;
    readonly runs: readonly number[];
    readonly records: number;
  };
}

export interface BaselineRun {
  readonly run: number;
  readonly command: ScanSummary['command'];
  readonly started: string;
  /** The run was on a copy of the tree, such as a backup. */
  readonly copy?: true;
  /** Its row does not match its checksum, so it has no summary. */
  readonly damaged?: true;
  /** Absent if the run was interrupted, or is still going on. */
  readonly summary?: ScanSummary;
}

/** A change that a run recorded, or a file that it repaired. */
export interface BaselineChange {
  readonly path: Buffer;
  /** `excluded` is by a change of rules, and `undone` by an undo. */
  readonly status: AcceptableStatus | 'repaired' | 'excluded' | 'undone';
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
  readonly database?: string | Buffer | URL;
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
  readonly omit?: readonly (string | Buffer | URL)[];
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
