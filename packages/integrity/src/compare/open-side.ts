// Tells what a name stands for, and makes a side of it.
import fs from 'node:fs';
import { Input, openArchive, startsAsArchive } from '#integrity/archive';
import { digestOfEtag, openBucket } from '#integrity/bucket';
import { quoteBytes } from '#integrity/names';
import { folderSource, isBucketUrl } from '#integrity/source';
import { type ByteString, identityOf, toByteString, toFilePath } from '#system';
import { DECLARATION, PAYLOAD } from '../bag/format.js';
import { UNKNOWN } from '../baseline/record.js';
import { baselineSide, listSide } from './recorded-sides.js';
import { failedFile, NO_FACTS, readSource, type Side } from './side.js';
import type { CompareOptions } from './types.js';

const SQLITE_START = 'SQLite format 3\0';

function isFolder(path: ByteString): boolean {
  try {
    return fs.statSync(toFilePath(path)).isDirectory();
  } catch {
    return false;
  }
}

/** `DIR/.` is the folder itself, whatever is in it. */
export function isBag(name: ByteString): boolean {
  const isDeclared = !name.endsWith('/.') && fs.existsSync(toFilePath(`${name}/${DECLARATION}`));
  return name !== '' && isDeclared && isFolder(`${name}/${PAYLOAD}`);
}

function folderSide(name: ByteString, isPayloadOnly: boolean): Side {
  const root = name.replace(/\/?$/, isPayloadOnly ? `/${PAYLOAD}/` : '/');
  const label = quoteBytes(name);
  const note = `${label} is a bag, so its payload was compared. "digestd bag validate" checks the rest`;
  return {
    kind: isBag(name) ? 'bag' : 'folder',
    label,
    root,
    identity: identityOf(root),
    notes: isPayloadOnly ? [note] : [],
    files: (reading) => readSource(folderSource, root, reading),
    close() {},
  };
}

function archiveSide(input: Input, stripPrefix: ByteString | undefined, options: CompareOptions) {
  const notes: string[] = [];
  return {
    kind: 'archive',
    label: input.label,
    identity: input.identity,
    notes,
    async *files(reading) {
      const { maxSparseBytes } = options;
      const settings = { ...reading, stripPrefix, maxSparseBytes };
      const source = await openArchive(input, reading.algorithms, settings);
      notes.push(...source.notes);
      // What a link in an archive leads to is not known, so it is left for the other side to meet.
      const links = reading.links === 'followed' ? 'compared' : reading.links;
      try {
        yield* readSource(source, '', { ...reading, links, defers: undefined });
      } finally {
        source.close();
      }
    },
    close: () => input.close(),
  } satisfies Side;
}

async function bucketSide(
  url: ByteString,
  stripPrefix: ByteString | undefined,
  options: CompareOptions,
): Promise<Side> {
  const bucket = await openBucket(url, { ...options, stripPrefix });
  return {
    kind: 'bucket',
    label: quoteBytes(url),
    identity: bucket.client.url,
    bucket,
    notes: [],
    async *files(reading) {
      if (!options.stored) return yield* readSource(bucket, bucket.client.url, reading);
      for (const entries of bucket.catalog.pages(reading)) {
        yield entries.map(({ key, size = UNKNOWN, mtimeUs = UNKNOWN, version, problem }) => {
          if (problem) return failedFile(key, problem);
          const etag = digestOfEtag(version);
          const file = { ...NO_FACTS, key, size, mtimeUs };
          if (!etag || etag.parts) return { ...file, isUnread: true };
          return { ...file, content: toByteString(Buffer.from(etag.hex, 'hex')) };
        });
      }
    },
    close: bucket.close,
  };
}

/** `facing` is the name of the other side. */
export async function openSide(
  name: ByteString,
  facing: ByteString,
  options: CompareOptions,
): Promise<Side> {
  const stripPrefix = options.stripPrefix && toByteString(options.stripPrefix);
  if (isBucketUrl(name)) return bucketSide(name, stripPrefix, options);
  if (name !== '-' && isFolder(name)) return folderSide(name, isBag(name) && !isBag(facing));
  const input = new Input(name, options);
  let isKept = false;
  try {
    const start = await input.start();
    isKept = startsAsArchive(start);
    if (isKept) return archiveSide(input, stripPrefix, options);
    if (!start.startsWith(SQLITE_START))
      return await listSide(input, name, { ...options, stripPrefix, facing });
  } finally {
    if (!isKept) await input.close();
  }
  // Only now: closing another descriptor of the file would drop SQLite's locks.
  return baselineSide(name);
}
