// The file of a digest cache. docs/cache.md has the layout.
import fs from 'node:fs';
import { LibraryContext } from '#engines';
import { type ByteString, folderOf, hasCode, realPath, toBuffer, toFilePath } from '#system';
import { STAMP_WORDS } from '#system/files';
import { Entries } from './entries.js';

const MAGIC = 'DGSC';
const VERSION = 1;
const HEAD_BYTES = MAGIC.length + 1;
const SECTION_HEAD_BYTES = 16;
const CHECK_BYTES = 16;

/** By the names of their algorithms, joined by commas. */
export type Sections = Map<string, Entries>;

export interface CacheFile {
  readonly sections: Sections;
  /** The same as long as the file is, and empty if there is none. */
  readonly check: string;
  readonly isDamaged?: boolean;
}

/** Whatever the caller's library offers, or sends to a device. */
function checkOf(parts: readonly Uint8Array[]): Buffer {
  const digest = new LibraryContext().resolve('sha256').create();
  for (const part of parts) digest.update(part);
  return Buffer.from(digest.final().subarray(0, CHECK_BYTES));
}

/** Throws a RangeError if the lengths do not fit. */
function decodeSections(body: Buffer): Sections {
  const sections: Sections = new Map();
  let at = HEAD_BYTES;
  const take = (bytes: number) => {
    at += bytes;
    if (at > body.length) throw new RangeError('A section is cut short');
    return body.subarray(at - bytes, at);
  };
  while (at < body.length) {
    const head = take(SECTION_HEAD_BYTES);
    const [count, digestBytes] = [head.readUInt32LE(4), head.readUInt32LE(8)];
    const name = take(head.readUInt32LE(0)).toString();
    const stamps = new Uint32Array(new Uint8Array(take(4 * STAMP_WORDS * count)).buffer);
    const digests = take(count * digestBytes);
    sections.set(name, new Entries(digestBytes, stamps, digests, take(head.readUInt32LE(12))));
  }
  return sections;
}

function encodeSection(name: string, entries: Entries): Uint8Array[] {
  const { count, digestBytes } = entries;
  const [label, paths] = [Buffer.from(name), toBuffer(entries.paths.join('\0'))];
  const head = Buffer.alloc(SECTION_HEAD_BYTES);
  for (const [index, field] of [label.length, count, digestBytes, paths.length].entries()) {
    head.writeUInt32LE(field, 4 * index);
  }
  const { buffer, byteLength } = entries.stamps(0, count);
  return [head, label, new Uint8Array(buffer, 0, byteLength), entries.digests(0, count), paths];
}

function readIfCache(path: ByteString): Buffer {
  const fd = fs.openSync(toFilePath(path), fs.constants.O_RDONLY | (fs.constants.O_NONBLOCK ?? 0));
  try {
    if (!fs.fstatSync(fd).isFile()) throw new Error('it is not a regular file');
    const head = Buffer.alloc(MAGIC.length);
    const start = head.toString('latin1', 0, fs.readSync(fd, head, 0, head.length, 0));
    if (!MAGIC.startsWith(start)) throw new Error('it is no digest cache, or its start is damaged');
    return fs.readFileSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Gives `earlier` if the file is still that. Throws for a file that must not be replaced. */
export function readCacheFile(path: ByteString, earlier?: CacheFile): CacheFile {
  const none: CacheFile = { sections: new Map(), check: '' };
  let bytes: Buffer;
  try {
    bytes = readIfCache(path);
  } catch (error) {
    if (hasCode(error, 'ENOENT')) return none;
    throw error;
  }
  if (bytes.length === 0) return none;
  const [body, check] = [bytes.subarray(0, -CHECK_BYTES), bytes.subarray(-CHECK_BYTES)];
  if (earlier?.check === check.toString('hex')) return earlier;
  if (body.length < HEAD_BYTES || !checkOf([body]).equals(check))
    return { ...none, isDamaged: true };
  const version = body[MAGIC.length];
  if (version !== VERSION) {
    throw new Error(`it has format ${version}, but this release reads format ${VERSION}`);
  }
  try {
    return { sections: decodeSections(body), check: check.toString('hex') };
  } catch {
    return { ...none, isDamaged: true };
  }
}

/** `path` is absolute. A link stays a link. It is not synced: after a crash, the check finds what was lost. */
export function writeCacheFile(path: ByteString, sections: Sections): void {
  const used = [...sections].filter(([, entries]) => entries.count > 0);
  const parts = [
    Buffer.from([...Buffer.from(MAGIC), VERSION]),
    ...used.flatMap(([name, entries]) => encodeSection(name, entries)),
  ];
  parts.push(checkOf(parts));
  const target = fs.existsSync(toFilePath(path)) ? realPath(path) : path;
  // Tree walks leave out a file of such a name.
  const name = `.digestd-${process.pid}-${Math.random().toString(36).slice(2)}.partial`;
  const folder = folderOf(target);
  fs.mkdirSync(toFilePath(folder), { recursive: true });
  const partial = toFilePath(folder + name);
  const fd = fs.openSync(partial, 'wx', 0o600);
  try {
    try {
      for (const part of parts) fs.writeFileSync(fd, part);
    } finally {
      fs.closeSync(fd);
    }
    fs.renameSync(partial, toFilePath(target));
  } catch (error) {
    fs.rmSync(partial, { force: true });
    throw error;
  }
}
