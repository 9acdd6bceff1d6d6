import type { ByteString, DigestdError } from '#system';
import type { FindOptions, FoundItem, SkipReason } from './find-files.js';
import { type Batches, type HashOptions, hashInOrder } from './hash-in-order.js';
import type { ListWriter } from './list-writer.js';

/** A path that is not in the list: by design with a `reason`, else by an `error`. */
export type Omission = { readonly name: ByteString } & (
  | { readonly reason: SkipReason; readonly error?: undefined }
  | { readonly error: DigestdError }
);

export interface ListSink {
  /** Whole entries, many at a time. */
  write(text: ByteString, files: number): void;
  omit(omission: Omission): void;
}

/** Hashes what `findFiles` found, and tells `sink` of entries and omissions in their order. */
export async function sumFiles(
  found: Batches<FoundItem>,
  writer: ListWriter,
  sink: ListSink,
  options: HashOptions & Pick<FindOptions, 'recursive'>,
): Promise<void> {
  let text = '';
  let files = 0;

  function flush(): void {
    if (files > 0) sink.write(text, files);
    text = '';
    files = 0;
  }

  function add(item: FoundItem): Omission | undefined {
    if (item.kind !== 'file') return item;
    const outcome = item.outcome!;
    if (outcome.error) return { name: item.name, error: outcome.error };
    try {
      text += writer.entry(item.name, outcome.size, outcome.digests);
      files++;
      return undefined;
    } catch (error) {
      return { name: item.name, error: error as DigestdError };
    }
  }

  const hashOptions = { ...options, regularOnly: options.recursive };
  for await (const items of hashInOrder(writer.algorithms, found, hashOptions)) {
    for (const item of items) {
      const omission = add(item);
      if (!omission) continue;
      flush();
      sink.omit(omission);
    }
    flush();
  }
}
