import { DigestdError, ioError } from '#system';

export type Priority = 'interactive' | 'bulk';

/** A path, or an open descriptor. */
export type FileSource = string | Buffer | number;

export interface FileStat {
  readonly dev: bigint;
  readonly ino: bigint;
  readonly mode: number;
  readonly nlink: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  readonly mtimeNs: bigint;
  readonly ctimeNs: bigint;
}

export const NO_STAT: FileStat = {
  dev: 0n,
  ino: 0n,
  mode: 0,
  nlink: 0,
  uid: 0,
  gid: 0,
  size: 0,
  mtimeNs: 0n,
  ctimeNs: 0n,
};

export interface FileDigests {
  readonly size: number;
  readonly digests: Buffer[];
}

export interface ReadFile extends FileDigests {
  readonly before: FileStat;
  readonly after: FileStat;
  readonly failure?: undefined;
}

/** A negative errno, one of the pool's own reasons, or what an engine threw. */
export type Failure = number | 'cancelled' | 'not-regular' | 'not-local' | 'bad-state' | Error;

export type FileOutcome = ReadFile | { readonly failure: Failure };

export interface ReadOptions {
  readonly priority: Priority;
  readonly regularOnly?: boolean;
  readonly bypassCache?: boolean;
  readonly maxBytesPerSecond?: number;
  /** The caller never looks at `before` and `after`, which may then be all zeros. */
  readonly withoutStats?: boolean;
}

/** Work that was submitted together. Its listener hears of every part, cancelled or not. */
export interface Submission {
  cancel(): void;
  readonly bytesRead: number;
}

/** `subject` is what was being hashed, such as a quoted path. */
export function errorFor(failure: Failure, subject: string): DigestdError {
  const action = `Cannot read ${subject}`;
  switch (failure) {
    case 'cancelled':
      return new DigestdError('ERR_DIGESTD_ABORTED', `${action}: the work was cancelled`);
    case 'not-regular':
      return new DigestdError('ERR_DIGESTD_NOT_REGULAR_FILE', `${action}: not a regular file`);
    case 'not-local':
      return new DigestdError(
        'ERR_DIGESTD_BAD_DESCRIPTOR',
        `${action}: it must be a regular file on a local file system, opened read-only`,
      );
    case 'bad-state':
      return new DigestdError('ERR_DIGESTD_BAD_STATE', 'The state does not fit the algorithm');
    default:
      return ioError(action, failure);
  }
}
