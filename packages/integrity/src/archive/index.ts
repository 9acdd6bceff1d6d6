// The source that reads a tar or a ZIP file. A pipe can be read only once, and its members come in
// any order, so all of them are hashed as the archive is opened.
import { type FilterOptions, pathFilter } from '#integrity/walk';
import type { ScanFile, ScanItem } from '#sdk';
import {
  type ByteString,
  DigestdError,
  invalidArgument,
  nextTurn,
  nodeStream,
  nodeZlib,
  throwIfAborted,
} from '#system';
import { ByteReader, EndOfStream } from '../source/byte-reader.js';
import {
  answersOf,
  Catalog,
  type CatalogSource,
  problemError,
  type ReadMember,
  rowsOf,
} from '../source/catalog.js';
import { hashStream, pacerFor, type StreamOptions } from '../source/hash-stream.js';
import type { Input } from './input.js';
import { type ArchiveJob, BadArchive } from './job.js';
import { readTar } from './tar.js';
import { readZip } from './zip.js';

export { Input } from './input.js';

export interface ArchiveOptions extends StreamOptions, FilterOptions {
  readonly stripPrefix?: ByteString | undefined;
  readonly maxSparseBytes?: number | undefined;
}

/** About half a minute of hashing. */
const MAX_SPARSE_BYTES = 64 * 2 ** 30;
const INFLATED_CHUNK_BYTES = 512 * 1024;

// A tar header has its magic, or in the oldest format at least an octal checksum. An empty tar is zeros.
const TAR_START = /^(.{257}ustar|.{148}[ \d]{6}\0 .\0|\0{512})/s;
const STARTS = { zip: 'PK\x03\x04', 'empty zip': 'PK\x05\x06', gzip: '\x1f\x8b' };
const OTHER_COMPRESSORS = { xz: '\xfd7zXZ\0', zstd: '\x28\xb5\x2f\xfd', bzip2: 'BZh' };

function keyOfStart(starts: Readonly<Record<string, string>>, start: ByteString) {
  return Object.keys(starts).find((key) => start.startsWith(starts[key]!));
}

export function startsAsArchive(start: ByteString): boolean {
  return TAR_START.test(start) || Boolean(keyOfStart({ ...STARTS, ...OTHER_COMPRESSORS }, start));
}

async function* gunzipped(bytes: ByteReader): AsyncGenerator<Buffer, void> {
  async function* copies() {
    for await (const piece of bytes.pieces()) yield Buffer.from(piece);
  }
  const { pipeline, Readable } = nodeStream();
  const gunzip = nodeZlib().createGunzip({ chunkSize: INFLATED_CHUNK_BYTES });
  try {
    // A failure of either stream comes out of the second.
    yield* pipeline(Readable.from(copies(), { highWaterMark: 1 }), gunzip, () => {});
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'Z_BUF_ERROR') throw new EndOfStream();
    throw code?.startsWith('Z_') ? new BadArchive(`is damaged: gzip says "${message}"`) : error;
  }
}

async function readMembers(input: Input, job: ArchiveJob): Promise<void> {
  const start = await input.start();
  if (TAR_START.test(start)) return readTar(input.bytes, job);
  const format = keyOfStart(STARTS, start);
  const compressor = keyOfStart(OTHER_COMPRESSORS, start);
  if (compressor)
    throw new BadArchive(`is compressed by ${compressor}. Pipe it in: ${compressor} -dc FILE |`);
  if (!format) throw new BadArchive('is not a tar or a ZIP file, or it is encrypted');
  if (format !== 'gzip') {
    if (input.isRegular) return readZip(input.fd, job);
    throw new BadArchive('is a ZIP file, which cannot be read from a pipe');
  }
  const bytes = new ByteReader(gunzipped(input.bytes));
  try {
    if (!TAR_START.test((await bytes.peek(512)).toString('latin1')))
      throw new BadArchive('is compressed by gzip, but holds no tar file');
    await readTar(bytes, job);
  } finally {
    await bytes.close();
  }
}

function explain(input: Input, error: unknown): unknown {
  const fault = error instanceof EndOfStream ? new BadArchive('is cut off') : error;
  if (fault instanceof BadArchive)
    return new DigestdError(fault.code, `${input.label} ${fault.message}`);
  return (error as NodeJS.ErrnoException).syscall ? input.failure(error) : error;
}

/** Reads the whole archive. The source hashes by these algorithms, which have their usual names. */
export async function openArchive(
  input: Input,
  algorithms: readonly string[],
  options: ArchiveOptions,
): Promise<CatalogSource> {
  const catalog = new Catalog(options.stripPrefix);
  const filter = pathFilter(options);
  const notes: string[] = [];
  const hashing = { ...options, pace: pacerFor(options) };
  try {
    await readMembers(input, {
      catalog,
      algorithms,
      notes,
      maxSparseBytes: options.maxSparseBytes ?? MAX_SPARSE_BYTES,
      isWanted: (name) => filter.keepsPath(catalog.keyOf(name)),
      hash: (names, chunks) => hashStream(names, chunks, hashing),
    });
    input.refuseIfChanged();
  } catch (error) {
    catalog.close();
    throw explain(input, error);
  }

  function resultOf<Item extends ScanItem>(item: Item, asked: readonly string[]): ReadMember<Item> {
    if (item.kind !== 'file') return { item };
    const member = catalog.get((item as ScanItem as ScanFile).key)!;
    if (member.problem) return { item, outcome: problemError(member.problem) };
    const digests = asked.map((name) => Buffer.from(member.digests![name]!, 'hex'));
    return { item, member, outcome: { size: member.size!, digests } };
  }

  return {
    ...answersOf(catalog),
    catalog,
    notes: notes.map((note) => `${input.label}: ${note}`),
    async *hash(asked, batches, { signal }) {
      for await (const items of batches) {
        await nextTurn();
        throwIfAborted(signal);
        if (items.length === 0) continue;
        yield rowsOf(
          asked,
          items.map((item) => resultOf(item, asked)),
        );
      }
    },
    open() {
      throw invalidArgument('The members of an archive are read only once, as it is opened');
    },
    close: () => catalog.close(),
  };
}
