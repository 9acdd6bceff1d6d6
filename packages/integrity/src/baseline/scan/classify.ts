import { systemText } from '#integrity/names';
import { hasCode, systemCodeOf } from '#system';
import {
  CLEAN,
  type Facts,
  type FileRecord,
  hasDigests,
  hasRecordedContent,
  isLinkMode,
  makeRecord,
  NO_OWNER,
  type PathKey,
  permissionsOf,
  SUSPECT,
  typeOf,
  UNKNOWN,
} from '../record.js';
import type { FileStatus } from '../statuses.js';
import type { Store } from '../store/store.js';
import type { MetadataField } from '../types.js';
import type { Visit } from './visit.js';

// Tools that copy a time through a float or a count of milliseconds lose this much.
const SLACK_US = 1000;
// exFAT, most archives and protocols, FAT and ZIP.
const COARSE_STEPS_US = [10_000, 1_000_000, 2_000_000];

const QUARTER_HOUR_US = 900_000_000;
const DAY_US = 96 * QUARTER_HOUR_US;
// From UTC-12 to UTC+14.
const MAX_ZONE_SHIFT_US = 104 * QUARTER_HOUR_US;

/** How far from `timeUs` the original may be, if a coarser file system or archive has rounded it. */
export function roundingUs(timeUs: number): number {
  return COARSE_STEPS_US.findLast((step) => timeUs % step === 0) ?? SLACK_US;
}

/** Whether one time could be the other, as a coarser file system or archive keeps it. */
export function isSameTime(aUs: number, bUs: number): boolean {
  const gapUs = Math.abs(aUs - bUs);
  return gapUs <= SLACK_US || gapUs < roundingUs(aUs) || gapUs < roundingUs(bUs);
}

/** Packages give their files whole seconds, so in a system tree FAT's rounding would hide a change. */
function isOtherSystemTime(aUs: number, bUs: number): boolean {
  if (Math.abs(aUs - bUs) <= SLACK_US) return false;
  return Math.floor(aUs / 1e6) !== Math.floor(bUs / 1e6) || !isSameTime(aUs, bUs);
}

/**
 * The change of time zone that turns one mtime into the other: 0 for none, undefined if no zone
 * does. FAT and exFAT keep local times. A whole day is far likelier the work of a daily job.
 */
export function zoneShiftUs(fromUs: number, toUs: number): number | undefined {
  const shiftUs = Math.round((toUs - fromUs) / QUARTER_HOUR_US) * QUARTER_HOUR_US;
  const isZone = Math.abs(shiftUs) <= MAX_ZONE_SHIFT_US && Math.abs(shiftUs) !== DAY_US;
  return isZone && isSameTime(fromUs + shiftUs, toUs) ? shiftUs : undefined;
}

/** Adds to `shiftsUs` the change of time zone that a file with its recorded content shows. */
export function noteZoneShift(shiftsUs: Set<number>, record: FileRecord, found: Facts): void {
  const lastUs = record.seenMtimeUs === UNKNOWN ? record.mtimeUs : record.seenMtimeUs;
  const shiftUs = zoneShiftUs(lastUs, found.mtimeUs);
  if (shiftUs) shiftsUs.add(shiftUs);
}

/** The mtimes under which the file is known to have had its recorded content. */
export function knownMtimesUs({ mtimeUs, seenMtimeUs }: FileRecord): number[] {
  const times = mtimeUs === seenMtimeUs ? [mtimeUs] : [mtimeUs, seenMtimeUs];
  return times.filter((time) => time !== UNKNOWN);
}

/** Whether the size or the mtime is not the known one. */
export function hasOtherSizeOrTime(record: FileRecord, { size, mtimeUs }: Facts): boolean {
  if (record.provenSize !== UNKNOWN && record.provenSize !== size) return true;
  const times = knownMtimesUs(record);
  return times.length > 0 && !times.some((time) => isSameTime(time, mtimeUs));
}

/** Whether a write explains other content. A power cut shortens a file, and leaves its mtime. */
function looksEdited(record: FileRecord, { size, mtimeUs }: Facts): boolean {
  const growth = record.provenSize === UNKNOWN ? 0 : size - record.provenSize;
  if (growth > 0) return true;
  const shifts = knownMtimesUs(record).map((time) => zoneShiftUs(time, mtimeUs));
  // For a shorter file in another zone, damage.ts asks whether intact files have shifted too.
  const isOldTime = (shift: number | undefined) => shift === 0 || (shift && growth === 0);
  return shifts.length > 0 && !shifts.some(isOldTime);
}

export function isSameType(record: Facts, found: Facts): boolean {
  return record.mode === found.mode || typeOf(record.mode) === typeOf(found.mode);
}

/** Whether both are known, and differ. */
function differ<Value>(recorded: Value | undefined, found: Value | undefined): boolean {
  return recorded !== found && recorded !== undefined && found !== undefined;
}

/** What differs beside a file's content, or undefined. Both must be of one type. */
export function metadataChanges(record: Facts, found: Facts): MetadataField[] | undefined {
  if (record.mode === UNKNOWN) return undefined;
  const isFile = hasDigests(record);
  const isLink = isLinkMode(record.mode);
  // Between Windows and another system, modes and owners say nothing.
  const isAlike = (record.uid === NO_OWNER) === (found.uid === NO_OWNER);
  const mode = isAlike && !isLink && permissionsOf(record.mode) !== permissionsOf(found.mode);
  const owner = isAlike && (record.uid !== found.uid || record.gid !== found.gid);
  const target = isLink && record.content !== found.content;
  const device = !isFile && !isLink && record.content !== found.content;
  const xattrs = differ(record.xattrs, found.xattrs);
  // An import takes the size of a file that may be damaged.
  const size = isFile && record.size !== found.size && hasRecordedContent(record, found);
  const mtime = record.linkCount !== undefined && isOtherSystemTime(record.mtimeUs, found.mtimeUs);
  const links = differ(record.linkCount, found.linkCount);
  const flags = differ(record.flags, found.flags);
  if (!(mode || owner || target || xattrs || size || mtime || links || flags || device)) {
    return undefined;
  }
  const changed = { mode, owner, target, xattrs, size, mtime, links, flags, device };
  return (Object.keys(changed) as MetadataField[]).filter((field) => changed[field]);
}

/** The status of a recorded file that was read whole. */
export function classify(record: FileRecord, found: Facts, store: Store): FileStatus {
  if (!isSameType(record, found)) return 'modified';
  if (hasRecordedContent(record, found) || !hasDigests(found)) {
    return metadataChanges(record, found) ? 'metadata' : 'ok';
  }
  // Damage that a run has seen does not become an edit when something touches the file.
  if (record.verdict === store.fingerprintOf(found)) return 'corrupt';
  return looksEdited(record, found) ? 'modified' : 'corrupt';
}

/** Every later run reads a file with a finding, until one finds it whole. */
export function markFinding(record: FileRecord, status: FileStatus, found: Facts, store: Store) {
  if (status === 'corrupt') record.verdict = store.fingerprintOf(found);
  else if (record.verdict === CLEAN) record.verdict = SUSPECT;
}

/** Whether `stat` gives no reason to read the file, leaving its ctime aside. */
export function looksUnchanged(record: FileRecord, visit: Visit): boolean {
  if (visit.error || record.verdict !== CLEAN || !isSameType(record, visit)) return false;
  if (!hasDigests(visit) || (record.size !== UNKNOWN && record.size !== visit.size)) return false;
  const isAsSeen = visit.mtimeUs === record.seenMtimeUs && visit.size === record.size;
  return (isAsSeen || !hasOtherSizeOrTime(record, visit)) && !metadataChanges(record, visit);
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

/** Whether a file that the walk had listed was no longer there, or no longer a file. */
export function hasVanished(error: Error): boolean {
  const code = systemCodeOf(error);
  return code === 'ENOENT' || code === 'ENOTDIR' || hasCode(error, 'ERR_DIGESTD_NOT_REGULAR_FILE');
}

interface Failure {
  readonly key: PathKey;
  readonly status: 'unstable' | 'unreadable';
  readonly record: FileRecord | undefined;
  readonly error?: string;
}

/** The difference for a file that has no digest to judge by, if this is one. */
export function failureOf({ key, record, error, isUnstable }: Visit): Failure | undefined {
  if (isUnstable) return { key, status: 'unstable', record };
  return error && { key, status: 'unreadable', record, error: systemText(error) };
}

/** Whether a file that no record names has gone since the walk, as temporary files do. */
export function wasFleeting({ record, error }: Visit): boolean {
  return !record && error !== undefined && hasVanished(error);
}
