// The source that reads this host's folders.
import fs from 'node:fs';
import { quoteName } from '#integrity/names';
import { walkTree } from '#integrity/walk';
import { loadFiles, type ScanOptions, type StandIn } from '#sdk';
import { addonForFiles, type ByteString, ioError, os } from '#system';
import { chunksOf, type FilePlace, pathOf, statFiles, withPinnedFolder } from '#system/files';
import type { FileSource } from './source.js';

const CHUNK_BYTES = 64 * 1024;

async function* readOpened(label: string, open: () => number): AsyncGenerator<Buffer, void> {
  let fd = 0;
  try {
    fd = open();
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    yield* chunksOf(fd, { isRegular: fs.fstatSync(fd).isFile(), buffer, mayBlock: true });
  } catch (error) {
    throw ioError(`Cannot read ${label}`, error);
  } finally {
    if (fd !== 0) fs.closeSync(fd);
  }
}

/**
 * The bytes of a file that the user named, or of standard input if there is no path. Each chunk is
 * valid until the next one is asked for.
 */
export function readChunks(path: string | Buffer | URL | undefined): AsyncGenerator<Buffer, void> {
  if (path === undefined) return readOpened('standard input', () => 0);
  return readOpened(quoteName(path), () => fs.openSync(path, 'r'));
}

function open(file: FilePlace): AsyncIterable<Buffer> {
  const { O_RDONLY, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = fs.constants;
  return readOpened(quoteName(pathOf(file)), () =>
    withPinnedFolder((folder) =>
      fs.openSync(folder.pathOf(file), O_RDONLY | O_NOFOLLOW | O_NONBLOCK),
    ),
  );
}

function readLinks(links: readonly FilePlace[]): (ByteString | Error)[] {
  return withPinnedFolder((folder) =>
    links.map((link) => {
      try {
        return os.withSlashes(fs.readlinkSync(folder.pathOf(link), 'latin1'));
      } catch (error) {
        return ioError('Cannot read the link', error);
      }
    }),
  );
}

/** With `standInFor`, other processes may have read the files: shards, or a queue's workers. */
export function foldersWith(
  standInFor?: (algorithms: readonly string[], options: ScanOptions) => StandIn,
): FileSource {
  return {
    list: walkTree,
    stat: statFiles,
    async *hash(algorithms, batches, options) {
      const standIn = standInFor?.(algorithms, options);
      yield* (await loadFiles()).scanFiles(algorithms, batches, options, standIn);
    },
    statsWhileHashing: () => !standInFor && addonForFiles() !== undefined,
    open,
    readLinks,
  };
}

export const folderSource: FileSource = foldersWith();
