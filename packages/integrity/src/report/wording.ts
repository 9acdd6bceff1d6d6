import { forTerminal } from '#integrity/names';
import { toBuffer, toByteString } from '#system';
import type { FindingStatus } from '../baseline/statuses.js';
import type { ScanSummary } from '../baseline/types.js';

export const MEANINGS: Readonly<Record<FindingStatus, string>> = {
  corrupt: 'Content changed, and no edit explains it',
  missing: 'On record, but no longer there',
  unreadable: 'Could not be read',
  unstable: 'Changed while it was being read',
  modified: 'Content changed, as in an edit',
  metadata: 'Permissions, owner, link or other metadata changed',
  moved: 'Same content in a new place',
  new: 'Not on record before',
};

/** The statuses that no ordinary use of a file explains. */
export const PROBLEMS: readonly FindingStatus[] = ['corrupt', 'missing', 'unreadable', 'unstable'];
export const CHANGES: readonly FindingStatus[] = ['modified', 'metadata', 'moved', 'new'];

export function total({ counts }: ScanSummary, statuses: readonly FindingStatus[]): number {
  return statuses.reduce((sum, status) => sum + counts[status], 0);
}

export function figure(count: number): string {
  return count.toLocaleString('en');
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${figure(count)} ${count === 1 ? one : many}`;
}

/** In decimal units, as disks are sold. */
export function sizeText(bytes: number): string {
  const power = Math.min(5, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  if (power === 0) return counted(bytes, 'byte');
  return `${(bytes / 1000 ** power).toFixed(1)} ${'kMGTP'[power - 1]}B`;
}

export function timeText(isoTime: string): string {
  return isoTime.replace(/T(\d\d:\d\d:\d\d).*/, ' $1 UTC');
}

/** What would be invisible, reorder the line or is not UTF-8 becomes an escape, as in a terminal. */
export function visibleName(name: string | Buffer): string {
  const bytes = toByteString(name).replaceAll('\\', '\\\\').replaceAll('\n', '\\n');
  return toBuffer(forTerminal(bytes)).toString();
}
