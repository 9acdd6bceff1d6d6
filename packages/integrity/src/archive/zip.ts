// ZIP and ZIP64, through yauzl. The central directory says what the members are.
import fs from 'node:fs';
import type Yauzl from 'yauzl';
import {
  type ByteString,
  DigestdError,
  messageOf,
  nodeZlib,
  optional,
  toByteString,
  toText,
} from '#system';
import { isLinkMode, permissionsOf } from '../baseline/record.js';
import { type Member, plainName } from '../source/catalog.js';
import { type Chunks, hexByName } from '../source/hash-stream.js';
import { mapInOrder } from '../source/in-order.js';
import { type ArchiveJob, BadArchive, checkName, MAX_NAME_BYTES } from './job.js';

/** Each inflates on one of Node's four threads. */
const MEMBERS_AT_ONCE = 4;
/** Up to here, a stream costs more than inflating a member in one call. */
const SMALL_MEMBER_BYTES = 128 * 1024;
// APPNOTE.TXT, sections 4.4.2, 4.4.5 and 4.6.1.
const UNIX_HOSTS = [3, 19];
const [STORED, DEFLATED] = [0, 8];
const RECORD_START = 'PK\x01\x02';
const [UNICODE_PATH_FIELD, OWNER_FIELD] = [0x7075, 0x7875];

function isFromUnix(entry: Yauzl.Entry): boolean {
  return UNIX_HOSTS.includes(entry.versionMadeBy >> 8);
}

/** A name with no mark of UTF-8 is code page 437 by the rules, but Unix tools write their own bytes. */
function nameOf(yauzl: typeof Yauzl, entry: Yauzl.Entry): ByteString {
  const { generalPurposeBitFlag: flags, fileNameRaw, extraFields } = entry;
  const raw = toByteString(fileNameRaw);
  const isAsItIs =
    (isFromUnix(entry) || toText(raw) !== undefined) &&
    !extraFields.some(({ id }) => id === UNICODE_PATH_FIELD);
  const name = isAsItIs
    ? raw
    : toByteString(yauzl.getFileNameLowLevel(flags, fileNameRaw, extraFields, true));
  return checkName(isFromUnix(entry) ? name : name.replaceAll('\\', '/'));
}

function ownerOf({ extraFields }: Yauzl.Entry): Pick<Member, 'uid' | 'gid'> {
  const data = extraFields.find(({ id }) => id === OWNER_FIELD)?.data;
  if (data?.length !== 11 || data[1] !== 4) return {};
  return { uid: data.readUInt32LE(2), gid: data.readUInt32LE(7) };
}

function isSameContent(one: Member, other: Member): boolean {
  const contentOf = ({ digests, target, problem }: Member) =>
    JSON.stringify([digests, target, problem]);
  return contentOf(one) === contentOf(other);
}

class ZipReader {
  readonly #yauzl = optional<typeof Yauzl>('yauzl');
  readonly #fd: number;
  readonly #job: ArchiveJob;
  #zip!: Yauzl.ZipFile;

  constructor(fd: number, job: ArchiveJob) {
    this.#fd = fd;
    this.#job = job;
  }

  async read(): Promise<void> {
    const results = mapInOrder(this.#wanted(), MEMBERS_AT_ONCE, async ({ name, entry }) => ({
      name,
      member: await this.#member(entry),
    }));
    const problem = 'The archive has this name twice, with different content';
    for await (const run of results) {
      for (const { name, member } of run) {
        // Tools differ on which of the two they extract.
        this.#job.catalog.add(name, member, (earlier) =>
          isSameContent(earlier, member) ? member : { kind: 'file', problem },
        );
      }
    }
  }

  async *#wanted() {
    let packedBytes = 0;
    try {
      this.#zip = await this.#yauzl.fromFdPromise(this.#fd, { decodeStrings: false });
      for await (const entry of this.#zip.eachEntry()) {
        // Members that share their bytes could expand without bound.
        packedBytes += entry.compressedSize;
        if (packedBytes > this.#zip.fileSize) throw new BadArchive('has members that overlap');
        const written = nameOf(this.#yauzl, entry);
        if (written.endsWith('/') && entry.crc32 === 0) continue;
        if (written.endsWith('/')) throw new BadArchive('is damaged: a folder has content');
        const name = plainName(written);
        if (name === '') throw new BadArchive('is damaged: a member has no name');
        if (this.#job.isWanted(name)) yield [{ name, entry }];
      }
      if (this.#hasMoreRecords())
        throw new BadArchive('is damaged: it has more members than it counts');
    } catch (error) {
      if (error instanceof DigestdError || (error as NodeJS.ErrnoException).syscall) throw error;
      throw new BadArchive(`is cut off or damaged, or is not supported: ${messageOf(error)}`);
    }
  }

  /** yauzl stops at the recorded count, which damage lowers and some old tools let wrap at 65,536. */
  #hasMoreRecords(): boolean {
    const next = Buffer.alloc(RECORD_START.length);
    fs.readSync(this.#fd, next, 0, next.length, Number(this.#zip.readEntryCursor));
    return toByteString(next) === RECORD_START;
  }

  async #member(entry: Yauzl.Entry): Promise<Member> {
    const unread = (problem: string): Member => ({ kind: 'file', problem });
    if (entry.isEncrypted()) return unread('It is encrypted');
    if (![STORED, DEFLATED].includes(entry.compressionMethod))
      return unread(`It is compressed by method ${entry.compressionMethod}, not by deflate`);
    const mode = isFromUnix(entry) ? entry.externalFileAttributes >>> 16 : 0;
    const stat = {
      mtimeUs: 1000 * entry.getLastModDate().getTime(),
      mode: mode === 0 ? undefined : permissionsOf(mode),
      ...ownerOf(entry),
    };
    const { algorithms } = this.#job;
    const isLink = isLinkMode(mode) && entry.uncompressedSize <= MAX_NAME_BYTES;
    try {
      const isSmall = Math.max(entry.compressedSize, entry.uncompressedSize) <= SMALL_MEMBER_BYTES;
      const whole = isSmall ? await this.#readWhole(entry) : undefined;
      const chunks: Chunks = whole ? [whole] : await this.#zip.openReadStreamPromise(entry);
      const { size, digests } = await this.#job.hash([...algorithms, 'crc32'], chunks);
      // A CRC that matches proves nothing, but an extraction fails on one that does not.
      if (size !== entry.uncompressedSize || digests.at(-1)!.readUInt32BE() !== entry.crc32)
        return unread('It is damaged: its content does not have its recorded CRC and size');
      if (isLink && whole) return { kind: 'link', ...stat, target: toByteString(whole) };
      return { kind: 'file', ...stat, size, digests: hexByName(algorithms, digests) };
    } catch (error) {
      if (error instanceof DigestdError || (error as NodeJS.ErrnoException).syscall) throw error;
      return unread(`It is damaged: ${messageOf(error)}`);
    }
  }

  async #readWhole(entry: Yauzl.Entry): Promise<Buffer> {
    const { fileDataStart } = await this.#zip.readLocalFileHeaderPromise(entry, { minimal: true });
    const room = Buffer.allocUnsafe(entry.compressedSize);
    const packed = room.subarray(0, fs.readSync(this.#fd, room, 0, room.length, fileDataStart));
    if (entry.compressionMethod === STORED) return packed;
    return nodeZlib().inflateRawSync(packed, { maxOutputLength: entry.uncompressedSize + 1 });
  }
}

/** Leaves the descriptor open. */
export function readZip(fd: number, job: ArchiveJob): Promise<void> {
  return new ZipReader(fd, job).read();
}
