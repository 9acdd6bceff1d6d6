export type Direction = 'read' | 'write';

/** What a BIO that asked for a retry is waiting to do. */
export type RetryReason = Direction | 'connect' | 'accept';

export interface ReadOptions {
  /** Gives the first bytes that there are, where a filter would read on to fill the request. */
  readonly partial?: boolean;
  /** Asks for a retry, where a socket or a stream would wait. */
  readonly nonBlocking?: boolean;
}

export interface CloseOptions {
  /** Whether `free` also closes what the BIO wraps. */
  readonly closeOnFree?: boolean;
}

export interface BlockingOptions {
  /** Asks for a retry instead of waiting. */
  readonly nonBlocking?: boolean;
}

export type BioOperation =
  | 'read'
  | 'write'
  | 'gets'
  | 'flush'
  | 'end'
  | 'reset'
  | 'eof'
  | 'pending'
  | 'wpending'
  | 'seek'
  | 'tell'
  | 'ctrl'
  | 'free';
