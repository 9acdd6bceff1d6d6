import { systemText } from '#integrity/names';
import { hasCode, systemCodeOf } from '#system';
import type { Difference } from './differences.js';
import type { Visit } from './visit.js';

/** Whether a file that the walk had listed was no longer there, or no longer a file. */
export function hasVanished(error: Error): boolean {
  const code = systemCodeOf(error);
  return code === 'ENOENT' || code === 'ENOTDIR' || hasCode(error, 'ERR_DIGESTD_NOT_REGULAR_FILE');
}

/** The difference for a file that has no digest to judge by, if this is one. */
export function failureOf({ key, record, error, isUnstable }: Visit): Difference | undefined {
  if (isUnstable) return { key, status: 'unstable', record };
  return error && { key, status: 'unreadable', record, error: systemText(error) };
}

/** Whether a file that no record names has gone since the walk, as temporary files do. */
export function wasFleeting({ record, error }: Visit): boolean {
  return !record && error !== undefined && hasVanished(error);
}
