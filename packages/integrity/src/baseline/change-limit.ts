// The brake on mass change: ransomware and a wrong `rm` look like edits, but there are too many.
import { invalidArgument } from '#system';
import type { FileStatus } from './statuses.js';

/** The statuses of a recorded file whose content is no longer in the tree. */
export const LOST_STATUSES = ['modified', 'missing', 'corrupt'] as const satisfies FileStatus[];

/** Gives how many of a baseline's records may change. */
export type ChangeLimit = (records: number) => number;

// A systemd unit spells the sign twice, and its line gets copied to a shell.
const PERCENTAGE = /^(\d+(?:\.\d+)?)%%?$/;

/** Takes `100`, `10%`, or both with a comma between, of which the larger counts. */
export function parseChangeLimit(given: number | string, option = 'maxChanges'): ChangeLimit {
  const limits = String(given)
    .split(',')
    .map((part): ChangeLimit => {
      if (/^\d+$/.test(part)) return () => Number(part);
      const percent = Number(PERCENTAGE.exec(part)?.[1]);
      // The small addend makes up for a share such as 0.57 that floats hold as a little less.
      if (percent <= 100) return (records) => Math.floor((percent * records) / 100 + 1e-6);
      throw invalidArgument(
        `${option} takes a count, a percentage or both, as in 100, 10% or 10%,100; not ${JSON.stringify(String(given))}`,
      );
    });
  return (records) => Math.max(...limits.map((limit) => limit(records)));
}

export function countLost(counts: Readonly<Record<FileStatus, number>>): number {
  return LOST_STATUSES.reduce((sum, status) => sum + counts[status], 0);
}
