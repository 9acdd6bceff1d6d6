// The source that reads the objects under a prefix of an S3 bucket.
import { isFileError } from '#integrity/source';
import type { ScanFile, ScanItem } from '#sdk';
import { type ByteString, DigestdError } from '#system';
import {
  answersOf,
  Catalog,
  type CatalogSource,
  problemError,
  type ReadMember,
  rowsOf,
} from '../source/catalog.js';
import { hashStream, pacerFor } from '../source/hash-stream.js';
import { mapInOrder } from '../source/in-order.js';
import { BucketClient, type ClientOptions, type ListedObject } from './client.js';

export type { BucketClient, ListedObject } from './client.js';
export * from './stored.js';

export interface BucketSource extends CatalogSource {
  readonly client: BucketClient;
  objectAt(key: ByteString): ListedObject;
}

/** Enough to hide the round trips, and to fill the widest lanes. */
export const OBJECTS_AT_ONCE = 16;

/** Lists the prefix whole, since some stores do not sort their keys. */
export async function openBucket(
  url: ByteString,
  options: ClientOptions & { readonly stripPrefix?: ByteString | undefined },
): Promise<BucketSource> {
  const client = new BucketClient(url, options);
  const catalog = new Catalog(options.stripPrefix);
  function close(): void {
    client.close();
    catalog.close();
  }
  try {
    for await (const objects of client.pages()) {
      for (const { name, size, mtimeUs, etag } of objects) {
        // Consoles mark a folder with an empty object.
        if (size === 0 && /(^|\/)$/.test(name)) continue;
        const isFit = !/(^|\/)$|\0/.test(name);
        if (isFit) catalog.add(name, { kind: 'file', size, mtimeUs, version: etag });
        else {
          const problem = 'No file can have its key for a name';
          catalog.add(`${name.replaceAll('\0', '\\0')}.`, { kind: 'file', problem });
        }
      }
    }
  } catch (error) {
    close();
    throw error;
  }

  function objectAt(key: ByteString): ListedObject {
    const { name, size, mtimeUs, version, problem } = catalog.get(key)!;
    if (problem) throw problemError(problem);
    return { name, size: size!, mtimeUs, etag: version };
  }

  return {
    ...answersOf(catalog),
    catalog,
    client,
    objectAt,
    notes: [],
    async *hash(algorithms, batches, scanOptions) {
      let bytes = 0;
      function onBytes(count: number): void {
        bytes += count;
        scanOptions.onProgress?.(bytes);
      }
      const hashing = { ...scanOptions, onBytes, pace: pacerFor(scanOptions) };
      async function read<Item extends ScanItem>(item: Item): Promise<ReadMember<Item>> {
        if (item.kind !== 'file') return { item };
        try {
          const object = objectAt((item as ScanItem as ScanFile).key);
          const chunks = client.read(object);
          const outcome = await hashStream(algorithms, chunks, hashing);
          return { item, member: { kind: 'file', ...object }, outcome };
        } catch (error) {
          if (error instanceof DigestdError && isFileError(error)) return { item, outcome: error };
          throw error;
        }
      }
      for await (const run of mapInOrder(batches, OBJECTS_AT_ONCE, read))
        yield rowsOf(algorithms, run);
    },
    open: ({ key }) => client.read(objectAt(key)),
    close,
  };
}
