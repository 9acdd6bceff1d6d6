import type { DigestState } from './state.js';

/**
 * A digest that may run elsewhere: on other threads, in the daemon, or on a device. Make one call
 * at a time, and none but `dispose` after `final` or a failure.
 */
export interface AsyncDigest<Result = Uint8Array, State = DigestState> {
  /** Borrows `data` until the promise settles. Gives no promise if it is done with it already. */
  update(data: Uint8Array): Promise<void> | void;
  /** `update`, if that takes no more than a copy or a moment. False if it has done nothing. */
  tryUpdate?(data: Uint8Array): boolean;
  /** Only an XOF gets `outputBytes`. */
  final(outputBytes?: number): Promise<Result>;
  copy(): Promise<AsyncDigest<Result, State>>;
  /** Absent on a device. */
  exportState?(): Promise<State>;
  /** May come during a call, which then ends early. */
  dispose(): void;
}

/** Several algorithms over the same bytes, with a result and a state for each. */
export type AsyncDigests = AsyncDigest<Uint8Array[], DigestState[]>;
