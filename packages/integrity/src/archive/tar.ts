// ustar, pax and GNU tar. node-tar decodes the headers. Its parser is not used, since that drops
// sparse members and replaces the bytes of a name that is not UTF-8.
import type { Header } from 'tar/header';
import { quoteBytes } from '#integrity/names';
import { type ByteString, optional } from '#system';
import { type ByteReader, EndOfStream } from '../source/byte-reader.js';
import { type Member, plainName } from '../source/catalog.js';
import { hexByName } from '../source/hash-stream.js';
import { type ArchiveJob, BadArchive, checkName } from './job.js';
import { BLOCK_BYTES, isAllZeros, readSparseMap, withHoles } from './tar-sparse.js';

const MAX_EXTENSION_BYTES = 16 << 20;
const EXTENSION_TYPES = 'xXgLK';
const FILE_TYPES = '\x0007S';
const FOLDER_TYPES = '5D';
const SPECIAL_TYPES = '346';
const USED_KEYS =
  /^(path|linkpath|size|mtime|uid|gid|GNU\.sparse\.(name|major|map|size|realsize))$/;

/** The records of pax headers, and GNU's long names under the same keys. */
type Extensions = Map<string, ByteString>;

function textAt(block: Buffer, start: number, length: number): ByteString {
  const end = block.indexOf(0, start);
  return block.toString('latin1', start, Math.min(end < 0 ? Infinity : end, start + length));
}

function nameIn(block: Buffer): ByteString {
  const prefix = textAt(block, 257, 6) === 'ustar' ? textAt(block, 345, 155) : '';
  return `${prefix && `${prefix}/`}${textAt(block, 0, 100)}`;
}

function paddingOf(size: number): number {
  return (BLOCK_BYTES - (size % BLOCK_BYTES)) % BLOCK_BYTES;
}

/** Gives false if the text is not a run of `LENGTH KEY=VALUE\n`. */
function addPaxRecords(text: ByteString, into: Extensions): boolean {
  const start = /(\d+) ([^=]+)=/y;
  for (let at = 0; at < text.length && text[at] !== '\0'; ) {
    start.lastIndex = at;
    const [, length, key = ''] = start.exec(text) ?? [];
    at += Number(length);
    if (!(at > start.lastIndex) || text[at - 1] !== '\n') return false;
    const value = text.slice(start.lastIndex, at - 1);
    // Sparse format 0.0 repeats these two, where 0.1 has one list.
    if (key === 'GNU.sparse.offset' || key === 'GNU.sparse.numbytes') {
      const map = into.get('GNU.sparse.map');
      into.set('GNU.sparse.map', map ? `${map},${value}` : value);
    } else if (USED_KEYS.test(key)) {
      into.set(key, value);
    }
  }
  return true;
}

class TarReader {
  readonly #Header = optional<{ Header: typeof Header }>('tar/header').Header;
  readonly #bytes: ByteReader;
  readonly #job: ArchiveJob;
  readonly #global: Extensions = new Map();
  #next: Extensions = new Map();
  #headerAt = 0;
  /** Of the extended headers since the last member. */
  #extensionBytes = 0;
  #holeBytes = 0;
  #repeats = 0;
  #lastName: ByteString | undefined;

  constructor(bytes: ByteReader, job: ArchiveJob) {
    this.#bytes = bytes;
    this.#job = job;
  }

  async read(): Promise<void> {
    try {
      while (await this.#readEntry());
    } catch (error) {
      if (!(error instanceof EndOfStream)) throw error;
      const place = this.#lastName ? ` in or after ${quoteBytes(this.#lastName)}` : '';
      throw new BadArchive(`is cut off${place}`);
    }
    // To the end, where gzip has its checksum. A header that was zeroed looks like the end too.
    for await (const piece of this.#bytes.pieces()) {
      if (!isAllZeros(piece)) throw this.#damaged('more data follows the mark of its end');
    }
    if (this.#repeats === 0) return;
    this.#job.notes.push(
      `${this.#repeats} of its members had the name of an earlier one. The last counts, as in an extraction`,
    );
  }

  #damaged(cause: string): BadArchive {
    return new BadArchive(`is damaged at byte ${this.#headerAt}: ${cause}`);
  }

  #decode(block: Buffer): Header {
    try {
      // With a path of its own, it takes no long name that was cut after a slash for a folder.
      const header = new this.#Header(block, 0, { path: '-' });
      if (header.cksumValid) return header;
    } catch {
      // A number is out of range.
    }
    throw this.#damaged('a header is not valid');
  }

  /** Gives false at the mark of the end. */
  async #readEntry(): Promise<boolean> {
    this.#headerAt = this.#bytes.offset;
    const block = Buffer.from(await this.#bytes.take(BLOCK_BYTES));
    if (isAllZeros(block)) {
      if (this.#next.size > 0) throw this.#damaged('an extended header has no member');
      return false;
    }
    const header = this.#decode(block);
    const type = String.fromCharCode(block[156]!);
    if (EXTENSION_TYPES.includes(type)) await this.#readExtension(type, header.size ?? 0);
    else await this.#readMember(type, header, block);
    await this.#bytes.skip(paddingOf(this.#bytes.offset));
    return true;
  }

  async #readExtension(type: string, size: number): Promise<void> {
    this.#extensionBytes += size;
    if (this.#extensionBytes > MAX_EXTENSION_BYTES)
      throw new BadArchive('has an extended header of over 16 MiB', 'TOO_LARGE');
    const data = await this.#bytes.take(size);
    if (type === 'L' || type === 'K') {
      this.#next.set(type === 'L' ? 'path' : 'linkpath', textAt(data, 0, size));
    } else if (!addPaxRecords(data.toString('latin1'), type === 'g' ? this.#global : this.#next)) {
      throw this.#damaged('an extended header is not valid');
    }
    // It would be parsed again for each member.
    if (this.#global.has('GNU.sparse.map')) throw this.#damaged('a global header has a sparse map');
  }

  async #readMember(type: string, header: Header, block: Buffer): Promise<void> {
    const { catalog } = this.#job;
    const extended = new Map([...this.#global, ...this.#next]);
    this.#next = new Map();
    this.#extensionBytes = 0;
    const numberOf = (key: string, usual = 0) => {
      const value = Number(extended.get(key) || usual);
      if (key === 'mtime' ? Number.isFinite(value) : Number.isSafeInteger(value) && value >= 0)
        return value;
      throw this.#damaged(`its ${key} is not a number`);
    };
    const written = extended.get('GNU.sparse.name') || extended.get('path') || nameIn(block);
    const name = plainName(checkName(written));
    const target = checkName(extended.get('linkpath') || textAt(block, 157, 100));
    const size = type === '1' || type === '5' ? 0 : numberOf('size', header.size);
    const stat = {
      mtimeUs: 1e6 * numberOf('mtime', Number(header.mtime) / 1000),
      mode: (header.mode ?? 0) & 0o7777,
      uid: numberOf('uid', header.uid),
      gid: numberOf('gid', header.gid),
    };
    this.#lastName = name;
    const isFile = FILE_TYPES.includes(type) && !written.endsWith('/');
    if (isFile) {
      // Whatever the filters say: a hard link that they keep may lead here.
      this.#add(name, { ...stat, ...(await this.#hashFile(type, block, extended, size)) });
      return;
    }
    await this.#bytes.skip(size);
    if (FILE_TYPES.includes(type) || FOLDER_TYPES.includes(type)) catalog.remove(name);
    else if (type === '2') this.#add(name, { kind: 'link', ...stat, target });
    else if (type === '1') this.#addHardLink(name, plainName(target));
    else if (SPECIAL_TYPES.includes(type)) this.#add(name, { kind: 'special' });
    else if (type !== 'V') {
      const what = type === 'M' ? 'begins in another volume' : `has the type ${quoteBytes(type)}`;
      this.#add(name, { kind: 'file', problem: `It ${what}, which is not supported` });
    }
  }

  async #hashFile(type: string, block: Buffer, extended: Extensions, stored: number) {
    const { algorithms, maxSparseBytes } = this.#job;
    const map = await readSparseMap(this.#bytes, type === 'S' && block, extended, stored);
    if (map === 'invalid') throw this.#damaged('the map of a sparse member is not valid');
    this.#holeBytes += map?.holeBytes ?? 0;
    if (this.#holeBytes > maxSparseBytes) {
      throw new BadArchive(
        `has over ${maxSparseBytes} bytes of holes in sparse members. --max-sparse allows more`,
        'TOO_LARGE',
      );
    }
    const chunks = map ? withHoles(this.#bytes, map) : this.#bytes.pieces(stored);
    const { size, digests } = await this.#job.hash(algorithms, chunks);
    return { kind: 'file', size, digests: hexByName(algorithms, digests) } as const;
  }

  #addHardLink(name: ByteString, target: ByteString): void {
    const problem = `It is a hard link to ${quoteBytes(target)}, which the archive lacks`;
    this.#add(name, this.#job.catalog.named(target) ?? { kind: 'file', problem });
  }

  #add(name: ByteString, member: Member): void {
    if (name === '') throw this.#damaged('a member has no name');
    this.#job.catalog.add(name, member, () => {
      this.#repeats++;
      return member;
    });
  }
}

export function readTar(bytes: ByteReader, job: ArchiveJob): Promise<void> {
  return new TarReader(bytes, job).read();
}
