import type { Bio } from './bio.js';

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

export interface BioEvent {
  readonly bio: Bio;
  readonly operation: BioOperation;
  readonly phase: 'before' | 'after';
  /** The size, the data, the position or the command. */
  readonly argument: unknown;
  /** After an operation that succeeded. Assign to it to change what the caller gets. */
  result?: unknown;
  /** After an operation that failed. */
  readonly error?: unknown;
}

/** Called before and after each operation. To refuse one, throw before it. */
export type BioCallback = (event: BioEvent) => void;
