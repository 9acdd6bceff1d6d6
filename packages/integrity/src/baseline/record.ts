import { type ByteString, toBuffer } from '#system';

/** A path below the root, with `/` between its names. */
export type PathKey = ByteString;

export const UNKNOWN = -1;
/** The uid and gid of a file on Windows, whose mode tells only whether it is read-only. */
export const NO_OWNER = 0xffffffff;

const TYPE_MASK = 0o170000;
const TYPE_FILE = 0o100000;
const TYPE_LINK = 0o120000;

export const isFileMode = (mode: number): boolean => (mode & TYPE_MASK) === TYPE_FILE;
export const isLinkMode = (mode: number): boolean => (mode & TYPE_MASK) === TYPE_LINK;
export const permissionsOf = (mode: number): number => mode & ~TYPE_MASK;

/** A file or a symbolic link, as a baseline records it or as a scan found it. */
export interface Facts {
  readonly key: PathKey;
  /** The numbers are `UNKNOWN` for a file that was absent when its digest was imported. */
  readonly size: number;
  readonly mtimeUs: number;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** A link's target, or a file's digests, joined in the baseline's order. */
  readonly content: ByteString;
  /** Packed extended attributes; undefined where they could not be looked at. */
  readonly xattrs: ByteString | undefined;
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
  const { key, size, mtimeUs, mode, uid, gid, content, xattrs } = facts;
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

export function byKey(a: { key: PathKey }, b: { key: PathKey }): number {
  return a.key < b.key ? -1 : Number(a.key > b.key);
}
