import { type Dirent, lstatSync, opendirSync, type Stats } from 'node:fs';
import { addonForFiles, type ByteString, toBuffer, toByteString } from '#system';
import { type FilePlace, packNames, withPinnedFolder } from '#system/files';

const SLICE_BYTES = 8 * 1024;

/** The NUL keeps a mark out of the order. */
function recordOf(name: ByteString, entry: Dirent | Stats): ByteString {
  if (entry.isDirectory()) return `${name}/`;
  return entry.isFile() ? name : `${name}\0${entry.isSymbolicLink() ? 'l' : 's'}`;
}

function recordsIn(path: string | Buffer): ByteString[] {
  const folder = opendirSync(path, { encoding: 'buffer' as BufferEncoding, bufferSize: 256 });
  const records: ByteString[] = [];
  try {
    for (let entry = folder.readSync(); entry; entry = folder.readSync()) {
      records.push(recordOf(toByteString(entry.name), entry));
    }
  } finally {
    folder.closeSync();
  }
  return records;
}

function readWithoutAddon({ root, key }: FilePlace): Buffer {
  // Pinned to the end: where a file system gives no kinds, Node asks for each by this path.
  const records = withPinnedFolder((it) => recordsIn(it.pathOf({ root, key: key && `${key}/` })));
  return pack(records);
}

function lookUp({ root, key }: FilePlace, names: Iterable<ByteString>): Buffer {
  const folder = key ? `${key}/` : '';
  const records = withPinnedFolder((it) =>
    [...names].flatMap((name) => {
      const path = it.pathOf({ root: root.replace(/\/?$/, '/'), key: folder + name });
      const stat = lstatSync(path, { throwIfNoEntry: false });
      return stat ? recordOf(name, stat) : [];
    }),
  );
  return pack(records);
}

function pack(records: ByteString[]): Buffer {
  const marked = records.sort().map((record) => `${record.replace('\0', '/')}\0`);
  return toBuffer(marked.join(''));
}

/**
 * A folder's names in bytewise order. A folder's ends in a slash, which makes whole paths sort too.
 * A link's has `/l` after it, and a special file's `/s`.
 */
export class FolderListing {
  readonly #packed: Buffer;
  #offset = 0;

  /** With no key, the root may be any path. With `names`, it has no others. Throws what `ioError` takes. */
  constructor(folder: FilePlace, names?: Iterable<ByteString>) {
    const packed = names
      ? lookUp(folder, names)
      : (addonForFiles()?.readFolder(packNames(folder.root, [folder.key])) ??
        readWithoutAddon(folder));
    if (typeof packed === 'number') throw packed;
    this.#packed = packed;
  }

  /**
   * The next names, each after `prefix`, or none at the end. They come a slice at a time, so a huge
   * folder stays outside the heap.
   */
  nextNames(prefix: ByteString): ByteString[] {
    const start = this.#offset;
    if (start === this.#packed.length) return [];
    const end = this.#packed.lastIndexOf(0, start + SLICE_BYTES);
    this.#offset = end + 1;
    const names = this.#packed.toString('latin1', start, end);
    // For all at once: one by one, each would be copied again when it is first compared.
    return (prefix + names.replace(/\0/g, `\0${prefix.replaceAll('$', '$$$$')}`)).split('\0');
  }
}
