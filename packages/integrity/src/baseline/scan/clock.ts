// File times come from a clock that ticks every few milliseconds, or every two seconds on FAT.
const FINE_TICK_US = 20_000;
const COARSE_TICK_US = 2_000_000;

/** Rounds down, as the addon does. */
export function microseconds(nanoseconds: bigint): number {
  return Number((nanoseconds < 0n ? nanoseconds - 999n : nanoseconds) / 1000n);
}

/** Whether any write from `sinceMs` on is sure to move a file's ctime. */
export function isSettledBy(ctimeUs: number, sinceMs: number): boolean {
  const ageUs = sinceMs * 1000 - ctimeUs;
  return ageUs > COARSE_TICK_US || (ageUs > FINE_TICK_US && ctimeUs % 10_000 !== 0);
}
