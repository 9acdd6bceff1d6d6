import type { MethodRecipe } from '#engines';
import type { ReadFile } from '#system/files';
import type { FileTarget } from './work.js';

export const CANCELLED_SLOT = 0;
export const PROGRESS_SLOT = 1;

export interface WorkerTask {
  readonly recipes: readonly MethodRecipe[];
  readonly sources: readonly FileTarget[];
  readonly bypassCache?: boolean;
  /** Shared: a flag that cancels the task, and the count of bytes that it has read. */
  readonly control: BigInt64Array;
}

/** A task answers for its first sources, at least one. `declined` leaves a file to the caller. */
export type WorkerOutcome =
  | (Omit<ReadFile, 'digests'> & { readonly digests: string[] })
  | { readonly failure: number | 'cancelled' }
  | { readonly engineError: { readonly code?: string; readonly message: string } }
  | 'declined';

export function newControl(): BigInt64Array {
  return new BigInt64Array(new SharedArrayBuffer(2 * BigInt64Array.BYTES_PER_ELEMENT));
}
