import { invalidArgument } from '#system';

export const FINDING_STATUSES = [
  'corrupt',
  'missing',
  'unreadable',
  'unstable',
  'modified',
  'metadata',
  'moved',
  'new',
] as const;
export type FindingStatus = (typeof FINDING_STATUSES)[number];
export type FileStatus = 'ok' | FindingStatus;

/** An unreadable or an unstable file has no digest to record. */
export const ACCEPTABLE_STATUSES = [
  'new',
  'modified',
  'moved',
  'metadata',
  'missing',
  'corrupt',
] as const satisfies FindingStatus[];
export type AcceptableStatus = (typeof ACCEPTABLE_STATUSES)[number];

export function checkStatuses(given: readonly string[] = [], allowed: readonly string[]): void {
  const wrong = given.find((status) => !allowed.includes(status));
  if (wrong === undefined) return;
  throw invalidArgument(`${JSON.stringify(wrong)} is not one of: ${allowed.join(', ')}`);
}

export function zeroCounts(): Record<FileStatus, number> {
  const pairs = ['ok', ...FINDING_STATUSES].map((status) => [status, 0]);
  return Object.fromEntries(pairs);
}
