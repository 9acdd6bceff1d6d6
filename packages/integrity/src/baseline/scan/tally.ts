/** The figures of a scan. Plain data, and those of two parts of a tree add up. */
export interface Tally {
  ok: number;
  skipped: number;
  resumed: number;
  filesRead: number;
  bytesRead: number;
  /** How many files this run did not read, by the time of their last check. */
  waiting: Record<number, number>;
}

export function emptyTally(): Tally {
  return { ok: 0, skipped: 0, resumed: 0, filesRead: 0, bytesRead: 0, waiting: {} };
}
