// The one copier: `copy`, `bag create --dest` and `repair` all go through it.
import { quoteBytes } from '#integrity/names';
import { type HashingOptions, hashingOptionsOf } from '#integrity/options';
import { changedWhileRead, errorAt, hashInOrder } from '#integrity/source';
import type { ScanFile } from '#sdk';
import { type ByteString, DigestdError, onAbort, throwIfAborted } from '#system';
import { mapInOrder } from '../source/in-order.js';
import { type Copied, type Copy, mismatch, type Target, writeCopies } from './write-copies.js';

export type { Copied, Copy, Target };

export interface CopyOptions<Item extends Copy> extends HashingOptions {
  readonly keepsTimes?: boolean;
  /** A lone target may share the source's blocks, where the file system can. */
  readonly mayClone?: boolean;
  /** `bytes` counts the sources as they are copied. */
  onProgress?(progress: { files: number; bytes: number }): void;
  /**
   * Called in order, with the source's digests or its failure. If it has digests, each target that
   * has no `error` is on the disk, and has been read back from there. What this throws ends the job.
   */
  onSettled(copy: Item, source: Copied | DigestdError): void;
}

// As many as Node has threads for file work: their waits for the disk then overlap.
const COPIES_AT_ONCE = 4;

type Check<Item> =
  | (ScanFile & {
      readonly target: Target;
      readonly from: ByteString;
      readonly content: ByteString;
    })
  | { readonly kind: 'end'; readonly copy: Item; readonly source: Copied | DigestdError };

function checksOf<Item extends Copy>(copy: Item, source: Copied | DigestdError): Check<Item>[] {
  const end = { kind: 'end', copy, source } as const;
  if (source instanceof DigestdError) return [end];
  const content = Buffer.concat(source.digests).toString('latin1');
  const from = copy.from.root + copy.from.key;
  const files = copy.to
    .filter(({ error }) => !error)
    .map((target) => {
      const place = { root: '', key: target.path };
      return { kind: 'file', ...place, opening: 'regular', target, from, content } as const;
    });
  return [...files, end];
}

/** For a job that is of no use without every copy. Throws the first failure. */
export function requireProof(copy: Copy, source: Copied | DigestdError): Copied {
  if (source instanceof DigestdError) throw source;
  for (const { error } of copy.to) if (error) throw error;
  return source;
}

/**
 * Reads each source once, and hashes it while it is written to its targets. Then it syncs each
 * target, reads it back past the page cache, and compares digests. Nothing is written once it settles.
 */
export async function copyWithProof<Item extends Copy>(
  algorithms: readonly string[],
  copies: Iterable<Iterable<Item>> | AsyncIterable<Iterable<Item>>,
  options: CopyOptions<Item>,
): Promise<void> {
  throwIfAborted(options.signal);
  const progress = { files: 0, bytes: 0 };
  const stop = new AbortController();
  const stopListening = onAbort(options.signal, () => stop.abort());
  const writing = {
    ...options,
    signal: stop.signal,
    cloning: { isWorthTrying: Boolean(options.mayClone) },
    onBytes(bytes: number) {
      progress.bytes += bytes;
      options.onProgress?.({ ...progress });
    },
  };
  const written = mapInOrder(copies, COPIES_AT_ONCE, async (copy) =>
    checksOf(copy, await writeCopies(algorithms, copy, writing)),
  );
  async function* checks() {
    for await (const run of written) yield run.flat();
  }
  const reading = { ...hashingOptionsOf(options), bypassCache: true };
  try {
    for await (const { items, table, rows } of hashInOrder(algorithms, checks(), reading)) {
      for (const row of rows) {
        const item = items[row]!;
        if (item.kind === 'end') {
          progress.files++;
          options.onSettled(item.copy, item.source);
          continue;
        }
        item.target.error = errorAt(table, row, item);
        if (changedWhileRead(table, row) || table.binary(row) !== item.content)
          item.target.error ??= mismatch(
            item.target.isThere
              ? 'A file with other content has its name'
              : `The copy of ${quoteBytes(item.from)} differs from it`,
          );
      }
      options.onProgress?.({ ...progress });
    }
  } finally {
    stop.abort();
    stopListening();
    await written.return().catch(() => {});
  }
}
