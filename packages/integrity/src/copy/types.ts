import type { ListFormat } from '#integrity/formats';
import type { HashingOptions } from '#integrity/options';
import type { ScanProgress } from '../baseline/types.js';

/**
 * Of the source: `unreadable`, and `unstable` for what changed, came or went during the copy. Of a
 * destination: `conflict` if something else has the name, `collision` if the destination takes the
 * name for another, and `failed` if a write, a sync or the reading back did.
 */
export type CopyStatus = 'unreadable' | 'unstable' | 'conflict' | 'collision' | 'failed';

export interface CopyFinding {
  /** Below the source. That of a folder ends in `/`, and the whole tree is `./`. */
  readonly path: Buffer;
  readonly status: CopyStatus;
  /** As it was named. Absent if the finding is about the source. */
  readonly destination?: Buffer;
  readonly error: string;
}

export interface CopyTreeOptions extends Omit<HashingOptions, 'bypassCache' | 'maxBytesPerSecond'> {
  /** The default is SHA-256, or that of the list's format. */
  readonly algorithms?: readonly string[];
  /** Where to write the source's digests, with names from its root. */
  readonly list?: string | Buffer | URL;
  readonly format?: ListFormat;
  /** Leaves a baseline in each destination that has no finding. One that is there gains the new files. */
  readonly baseline?: boolean;
  readonly onFinding?: (finding: CopyFinding) => void;
  readonly onProgress?: (progress: ScanProgress) => void;
}

export interface DestinationSummary {
  readonly name: string;
  /** True if it has no finding. The source may still have one. */
  readonly passed: boolean;
  /** Files and links that this run put there, and that were there already and equal. */
  readonly copied: number;
  readonly existing: number;
  /** The rest of the source's files and links, but for links that it cannot hold. */
  readonly notCopied: number;
}

export interface CopySummary {
  readonly command: 'copy';
  /** True if every destination has every file, proven: the source may be wiped. */
  readonly passed: boolean;
  readonly started: string;
  readonly durationMs: number;
  readonly algorithms: readonly string[];
  /** The source's files and links. */
  readonly files: number;
  /** From the source. */
  readonly bytesRead: number;
  readonly findings: number;
  readonly destinations: readonly DestinationSummary[];
  /** What was not kept, for people to read. */
  readonly notes: readonly string[];
}
