import type { HashingOptions } from '#integrity/options';
import type { ScanProgress } from '../baseline/types.js';

/** Every status but `warning` makes a bag invalid. */
export type BagStatus =
  | 'corrupt'
  | 'missing'
  | 'unlisted'
  | 'unreadable'
  | 'unsafe'
  | 'malformed'
  | 'unsupported'
  | 'warning';

export interface BagFinding {
  /** From the top of the bag. */
  readonly path: Buffer;
  readonly status: BagStatus;
  /** Set if the finding is about one line of a tag file. */
  readonly line?: number;
  /** For people. Names in it are quoted. */
  readonly message: string;
}

export interface BagOptions extends HashingOptions {
  /** While a bag is created, there are only warnings: anything worse is thrown. */
  readonly onFinding?: (finding: BagFinding) => void;
  readonly onProgress?: (progress: ScanProgress) => void;
}

export interface BagPayload {
  /** Those of the payload manifests. */
  readonly algorithms: readonly string[];
  readonly files: number;
  readonly bytes: number;
  readonly warnings: number;
}

export interface BagVerdict extends BagPayload {
  readonly valid: boolean;
  /** Null if `bagit.txt` does not give one that we read. */
  readonly version: string | null;
  readonly errors: number;
}

/** The labels and values of `bag-info.txt`, in order. A label may repeat. */
export type BagInfo = readonly (readonly [label: string, value: string])[];

export interface CreateBagOptions extends BagOptions {
  /** The default is SHA-512. */
  readonly algorithms?: readonly string[];
  readonly info?: BagInfo;
  /** A new or empty folder to build the bag in, from copies. The source is then only read. */
  readonly destination?: string | Buffer | URL;
}
