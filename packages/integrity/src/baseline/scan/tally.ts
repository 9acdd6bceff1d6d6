/** The figures of a scan. */
export interface Tally {
  ok: number;
  skipped: number;
  resumed: number;
  filesRead: number;
  bytesRead: number;
  /** How many files this run did not read, by the time of their last check. */
  readonly waiting: Map<number, number>;
}

export function emptyTally(): Tally {
  return { ok: 0, skipped: 0, resumed: 0, filesRead: 0, bytesRead: 0, waiting: new Map() };
}

export function countWaiting({ waiting }: Tally, verifiedMs: number, change: number): void {
  const count = (waiting.get(verifiedMs) ?? 0) + change;
  if (count === 0) waiting.delete(verifiedMs);
  else waiting.set(verifiedMs, count);
}
