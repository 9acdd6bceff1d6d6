import type { HashingOptions } from '#integrity/options';
import type { Finding, ScanProgress, ScopeOptions } from '../baseline/types.js';

export const COMPARE_STATUSES = [
  'missing',
  'unreadable',
  'uncompared',
  'modified',
  'metadata',
  'moved',
  'new',
] as const;
export type CompareStatus = (typeof COMPARE_STATUSES)[number];

export type SideKind = 'folder' | 'list' | 'baseline' | 'bag' | 'archive' | 'bucket';

/** `expected` is the file of the reference, and `actual` that of the other side. */
export interface CompareFinding
  extends Pick<Finding, 'path' | 'from' | 'changes' | 'expected' | 'actual'> {
  readonly status: CompareStatus;
  /** Why the file is unreadable, or was not compared. */
  readonly error?: string;
}

export interface CompareOptions extends HashingOptions, ScopeOptions {
  /** The default is all that a list or a baseline has, and otherwise SHA-256. */
  readonly algorithms?: readonly string[];
  /** Also compares the mode, owner, mtime and extended attributes, as far as both sides have them. */
  readonly metadata?: boolean;
  /** Takes a bucket's own checksums and ETags, and downloads nothing. */
  readonly stored?: boolean;
  /** Leaves out symbolic links, on both sides. */
  readonly skipLinks?: boolean;
  /** Comes off the start of the names in a list, an archive or a bucket. */
  readonly stripPrefix?: string | Buffer;
  /** The code page of a list that is not in Unicode. */
  readonly encoding?: string;
  /** The most bytes that the holes of a tar's sparse members may have in all. The default is 64 GiB. */
  readonly maxSparseBytes?: number;
  /** Settings for the AWS SDK's `S3Client`, such as `endpoint` and `credentials`. */
  readonly s3?: object;
  /** Files of a folder to leave out, such as this comparison's own report. */
  readonly omit?: readonly (string | Buffer | URL)[];
  /** Called once both sides have been read, in the order of the paths. */
  readonly onFinding?: (finding: CompareFinding) => void;
  readonly onProgress?: (progress: ScanProgress) => void;
}

export interface CompareSummary {
  readonly command: 'compare';
  /** True if every file was compared, and is equal. */
  readonly passed: boolean;
  readonly started: string;
  readonly durationMs: number;
  readonly reference: { readonly name: string; readonly kind: SideKind };
  readonly other: { readonly name: string; readonly kind: SideKind };
  /** Empty with `stored`, where each object has its own. */
  readonly algorithms: readonly string[];
  readonly metadata: boolean;
  /** A store's checksums stood for its objects. They prove what was uploaded, not what can be read. */
  readonly stored: boolean;
  readonly counts: Readonly<Record<'ok' | CompareStatus, number>>;
  /** On both sides. An archive's members count as they are once unpacked. */
  readonly bytesRead: number;
  /** What was passed over, for people to read. */
  readonly notes: readonly string[];
}

export const STORED_CAVEAT =
  "The store's own checksums were used. They prove what was uploaded, not that it can still be read.";
