import {
  CLEAN,
  type Facts,
  type FileRecord,
  isLinkMode,
  makeRecord,
  permissionsOf,
  SUSPECT,
  UNKNOWN,
} from '../record.js';
import type { FileStatus } from '../statuses.js';
import type { MetadataField } from '../types.js';
import type { Visit } from './visit.js';

// Tools that copy a time through a float or a count of milliseconds lose this much.
const SLACK_US = 1000;
// exFAT, most archives and protocols, FAT and ZIP.
const COARSE_STEPS_US = [10_000, 1_000_000, 2_000_000];

/** Whether one time could be the other, as a coarser file system or archive keeps it. */
function isSameTime(aUs: number, bUs: number): boolean {
  const gapUs = Math.abs(aUs - bUs);
  if (gapUs <= SLACK_US) return true;
  return COARSE_STEPS_US.some((step) => gapUs < step && (aUs % step === 0 || bUs % step === 0));
}

/** Whether the size or the mtime shows that something wrote to the file. */
export function looksEdited(record: FileRecord, { size, mtimeUs }: Facts): boolean {
  if (record.provenSize !== UNKNOWN && record.provenSize !== size) return true;
  const times = [record.mtimeUs, record.seenMtimeUs].filter((time) => time !== UNKNOWN);
  return times.length > 0 && !times.some((time) => isSameTime(time, mtimeUs));
}

export function isSameType(record: Facts, found: Facts): boolean {
  return isLinkMode(record.mode) === isLinkMode(found.mode);
}

/** What differs beside a file's content, or undefined. Both must be of one type. */
export function metadataChanges(record: Facts, found: Facts): MetadataField[] | undefined {
  if (record.mode === UNKNOWN) return undefined;
  const isLink = isLinkMode(record.mode);
  const mode = !isLink && permissionsOf(record.mode) !== permissionsOf(found.mode);
  const owner = record.uid !== found.uid || record.gid !== found.gid;
  const target = isLink && record.content !== found.content;
  const xattrs =
    record.xattrs !== found.xattrs && record.xattrs !== undefined && found.xattrs !== undefined;
  // An import takes the size of a file that may be damaged.
  const size = !isLink && record.size !== found.size && record.content === found.content;
  if (!(mode || owner || target || xattrs || size)) return undefined;
  const changed = { mode, owner, target, xattrs, size };
  return (Object.keys(changed) as MetadataField[]).filter((field) => changed[field]);
}

/** 48 bits of a digest, as a `verdict`. */
export function fingerprintOf({ content }: Facts): number {
  let fingerprint = 0;
  for (const byte of Buffer.from(content.slice(0, 6), 'latin1'))
    fingerprint = fingerprint * 256 + byte;
  return SUSPECT + 1 + fingerprint;
}

/** The status of a recorded file that was read whole. */
export function classify(record: FileRecord, found: Facts): FileStatus {
  if (!isSameType(record, found)) return 'modified';
  if (record.content === found.content || isLinkMode(found.mode)) {
    return metadataChanges(record, found) ? 'metadata' : 'ok';
  }
  // Damage that a run has seen does not become an edit when something touches the file.
  if (record.verdict === fingerprintOf(found)) return 'corrupt';
  return looksEdited(record, found) ? 'modified' : 'corrupt';
}

/** Whether `stat` gives no reason to read the file, leaving its ctime aside. */
export function looksUnchanged(record: FileRecord, visit: Visit): boolean {
  if (visit.error || record.verdict !== CLEAN || !isSameType(record, visit)) return false;
  if (isLinkMode(visit.mode) || (record.size !== UNKNOWN && record.size !== visit.size))
    return false;
  const isAsSeen = visit.mtimeUs === record.seenMtimeUs && visit.size === record.size;
  return (isAsSeen || !looksEdited(record, visit)) && !metadataChanges(record, visit);
}

/** Whether nothing has touched the file since a run found it whole. */
export function isUntouched(record: FileRecord, visit: Visit): boolean {
  const hasSameTimes = visit.ctimeUs === record.seenCtimeUs && visit.mtimeUs === record.seenMtimeUs;
  return hasSameTimes && looksUnchanged(record, visit);
}

export function markVerified(record: FileRecord, visit: Visit, runStartMs: number): void {
  record.verifiedMs = runStartMs;
  record.seenMtimeUs = visit.mtimeUs;
  record.seenCtimeUs = visit.isSettled ? visit.ctimeUs : UNKNOWN;
  record.verdict = CLEAN;
  record.provenSize = visit.size;
}

/** The record of a file that was just read. */
export function recordOf(visit: Visit, runStartMs: number): FileRecord {
  const record = makeRecord(visit);
  markVerified(record, visit, runStartMs);
  return record;
}
