import { invalidArgument, throwIfAborted } from '#engines';
import { type BytesLike, toBytes } from './bytes.js';
import { untilAborted } from './offload/abort.js';

/** A Node or Web stream, a Blob, or anything else that gives bytes piece by piece. */
export type ChunkSource =
  AsyncIterable<BytesLike> | Iterable<BytesLike> | { stream(): AsyncIterable<Uint8Array> };

interface Reader {
  next(): Promise<{ done?: boolean; value?: unknown }> | { done?: boolean; value?: unknown };
  /** Frees the source, even while a `next` waits. */
  cancel(): unknown;
}

function openReader(source: ChunkSource): Reader {
  const given = Object(source);
  const stream = typeof given.stream === 'function' ? given.stream() : given;
  if (typeof stream.getReader === 'function') {
    const reader = stream.getReader();
    return { next: () => reader.read(), cancel: () => reader.cancel() };
  }
  const iterator = (stream[Symbol.asyncIterator] ?? stream[Symbol.iterator])?.call(stream);
  if (!iterator) throw invalidArgument('Expected bytes, a string, a stream, a Blob or an iterable');
  return {
    next: () => iterator.next(),
    cancel: () => {
      stream.destroy?.();
      return iterator.return?.();
    },
  };
}

/** Asks for a chunk only when `take` is done with the last. `signal` also ends a stalled source. */
export async function forEachChunk(
  source: ChunkSource,
  signal: AbortSignal | undefined,
  take: (chunk: Uint8Array) => Promise<void> | undefined,
): Promise<void> {
  const reader = openReader(source);
  // A stream that decodes gives strings, which must turn back into the bytes that it read.
  const encoding = (source as { readableEncoding?: BufferEncoding | null }).readableEncoding;
  try {
    for (;;) {
      throwIfAborted(signal);
      const { done, value } = await untilAborted(Promise.resolve(reader.next()), signal);
      if (done) return;
      const isDecoded = encoding && typeof value === 'string';
      await take(isDecoded ? Buffer.from(value, encoding) : toBytes(value as BytesLike));
    }
  } catch (error) {
    // The first error is the one to report, and a stalled source may never finish cancelling.
    (async () => reader.cancel())().catch(() => {});
    throw error;
  }
}
