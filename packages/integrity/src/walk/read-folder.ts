import type { Dirent } from 'node:fs';
import { opendirSync } from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { type ByteString, ioError, loadAddon, toByteString } from '#system';
import { type FilePlace, packNames, withPinnedFolder } from '#system/files';

const SLICE_BYTES = 8 * 1024;

function recordOf(entry: Dirent): ByteString {
  const name = toByteString(entry.name);
  if (entry.isDirectory()) return `${name}/\0d`;
  return `${name}\0${entry.isFile() ? 'f' : entry.isSymbolicLink() ? 'l' : 's'}`;
}

function readWithoutAddon({ root, key }: FilePlace): Buffer {
  const options = { encoding: 'buffer' as BufferEncoding, bufferSize: 256 };
  const inside = { root, key: key && `${key}/` };
  const folder = withPinnedFolder((pinned) => opendirSync(pinned.pathOf(inside), options));
  const records: ByteString[] = [];
  try {
    for (let entry = folder.readSync(); entry; entry = folder.readSync()) {
      records.push(recordOf(entry));
    }
  } finally {
    folder.closeSync();
  }
  const packed = Buffer.allocUnsafe(records.reduce((sum, record) => sum + record.length, 0));
  let used = 0;
  for (const record of records.sort()) {
    used += packed.write(record.at(-1) + record.slice(0, -1), used, 'latin1');
  }
  return packed;
}

/**
 * A folder's names in bytewise order. Each record is a letter (`f`ile, `d`irectory, `l`ink,
 * `s`pecial), then the name, with a slash after a folder's: that makes whole paths sort too.
 */
export class FolderListing {
  readonly #packed: Buffer;
  #offset = 0;

  /** With no key, the root may be any path. */
  constructor(folder: FilePlace) {
    const failure = (cause: unknown) =>
      ioError(`Cannot read ${quoteBytes(folder.root + folder.key)}`, cause);
    try {
      const packed =
        loadAddon()?.readFolder(packNames(folder.root, [folder.key])) ?? readWithoutAddon(folder);
      if (typeof packed === 'number') throw failure(packed);
      this.#packed = packed;
    } catch (error) {
      throw failure(error);
    }
  }

  /** The next records, or none at the end. They come a slice at a time, so a huge folder stays outside the heap. */
  nextRecords(): ByteString[] {
    const start = this.#offset;
    if (start === this.#packed.length) return [];
    const end = this.#packed.lastIndexOf(0, start + SLICE_BYTES);
    this.#offset = end + 1;
    return this.#packed.toString('latin1', start, end).split('\0');
  }
}
