import { type ByteString, toBuffer } from '#system';

/** A path below the root, with `/` between its names. */
export type PathKey = ByteString;

/** In a system baseline, the key of the root itself. That of any other folder ends in `/` too. */
export const ROOT_KEY = './';

export const UNKNOWN = -1;
/** The uid and gid of a file on Windows, whose mode tells only whether it is read-only. */
export const NO_OWNER = 0xffffffff;

const TYPE_MASK = 0o170000;
export const TYPE_FILE = 0o100000;
export const TYPE_LINK = 0o120000;
const TYPES = new Map<number, FileType>([
  [TYPE_LINK, 'link'],
  [0o040000, 'folder'],
  [0o020000, 'character-device'],
  [0o060000, 'block-device'],
  [0o010000, 'pipe'],
  [0o140000, 'socket'],
]);

/** Only a system baseline has more than files and links. */
export type FileType =
  'file' | 'link' | 'folder' | 'character-device' | 'block-device' | 'pipe' | 'socket';

export const isFileMode = (mode: number): boolean => (mode & TYPE_MASK) === TYPE_FILE;
export const isLinkMode = (mode: number): boolean => (mode & TYPE_MASK) === TYPE_LINK;
export const permissionsOf = (mode: number): number => mode & ~TYPE_MASK;
export const typeOf = (mode: number): FileType => TYPES.get(mode & TYPE_MASK) ?? 'file';
export const isFolderKey = (key: PathKey): boolean => key.endsWith('/');

/** Whether this is a regular file's. One that was imported may have no mode. */
export const hasDigests = ({ mode }: Facts): boolean => isFileMode(mode) || mode === UNKNOWN;

/** A file of any type, as a baseline records it or as a scan found it. */
export interface Facts {
  readonly key: PathKey;
  /** The numbers are `UNKNOWN` for a file that was absent when its digest was imported. */
  readonly size: number;
  readonly mtimeUs: number;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /**
   * A link's target, a device's numbers, or a file's digests, joined in the baseline's order. A
   * record may lack the last digests, those of algorithms that were added since it was made.
   */
  readonly content: ByteString;
  /** Packed extended attributes; undefined where they could not be looked at. */
  readonly xattrs: ByteString | undefined;
  /** Only in a system baseline, where it also means that the mtime is judged. */
  readonly linkCount?: number | undefined;
  /** Those of `chattr`, in a system baseline; undefined where they could not be looked at. */
  readonly flags?: number | undefined;
}

/** Both must be of one type. Every digest that the record has must match. */
export function hasRecordedContent(record: Facts, { content }: Pick<Facts, 'content'>): boolean {
  return content === record.content || (hasDigests(record) && content.startsWith(record.content));
}

export function* unpackXattrs(
  packed: ByteString,
): Generator<[name: ByteString, value: ByteString]> {
  for (let at = 0; at < packed.length; ) {
    const nameEnd = packed.indexOf('\0', at);
    const valueAt = nameEnd + 5;
    const end = valueAt + toBuffer(packed.slice(nameEnd + 1, valueAt)).readUInt32LE();
    yield [packed.slice(at, nameEnd), packed.slice(valueAt, end)];
    at = end;
  }
}

/** What scans remember of a file. It decides what is read, and is not signed. */
export interface Check {
  /** When the last run began that read the file and found the recorded content; 0 for never. */
  verifiedMs: number;
  /** The file's mtime then. It differs from the recorded one after `touch`, or on a copy. */
  seenMtimeUs: number;
  /** The file's ctime then, or `UNKNOWN` where an equal ctime would prove nothing. */
  seenCtimeUs: number;
  /** `CLEAN`, `SUSPECT`, or above both the fingerprint of the corrupt content that was read. */
  verdict: number;
  /** The size of the recorded content, or `UNKNOWN`. An import may record a damaged file's size. */
  provenSize: number;
}

export const CLEAN = 0;
export const SUSPECT = 1;

export interface FileRecord extends Facts, Check {}

export const NEVER_CHECKED: Readonly<Check> = {
  verifiedMs: 0,
  seenMtimeUs: UNKNOWN,
  seenCtimeUs: UNKNOWN,
  verdict: CLEAN,
  provenSize: UNKNOWN,
};

export function makeRecord(facts: Facts, check: Check = NEVER_CHECKED): FileRecord {
  const { key, size, mtimeUs, mode, uid, gid, content, xattrs, linkCount, flags } = facts;
  const { verifiedMs, seenMtimeUs, seenCtimeUs, verdict, provenSize } = check;
  return {
    key,
    size,
    mtimeUs,
    mode,
    uid,
    gid,
    content,
    xattrs,
    linkCount,
    flags,
    verifiedMs,
    seenMtimeUs,
    seenCtimeUs,
    verdict,
    provenSize,
  };
}

/** A record that no scan of this tree has checked. */
export function uncheckedRecord(facts: Facts, provenSize: number): FileRecord {
  return makeRecord(facts, { ...NEVER_CHECKED, provenSize });
}

/** As JSON with no field names, so that a row fits its page. The history stores this form. */
export function packRecord(file: FileRecord): string {
  const { key, size, mtimeUs, mode, uid, gid, xattrs, linkCount, flags } = file;
  const { verifiedMs, seenMtimeUs, seenCtimeUs, verdict, provenSize } = file;
  const hex = toBuffer(file.content).toString('hex');
  const check = [verifiedMs, seenMtimeUs, seenCtimeUs, verdict, provenSize];
  return JSON.stringify([key, size, mtimeUs, mode, uid, gid, hex, xattrs, linkCount, flags, check]);
}

export function unpackRecord(json: string): FileRecord {
  const [key, size, mtimeUs, mode, uid, gid, hex, xattrs, linkCount, flags, check] =
    JSON.parse(json);
  const [verifiedMs, seenMtimeUs, seenCtimeUs, verdict, provenSize] = check;
  return {
    key,
    size,
    mtimeUs,
    mode,
    uid,
    gid,
    content: Buffer.from(hex, 'hex').toString('latin1'),
    xattrs: xattrs ?? undefined,
    linkCount: linkCount ?? undefined,
    flags: flags ?? undefined,
    verifiedMs,
    seenMtimeUs,
    seenCtimeUs,
    verdict,
    provenSize,
  };
}

export function byKey(a: { key: PathKey }, b: { key: PathKey }): number {
  return a.key < b.key ? -1 : Number(a.key > b.key);
}
