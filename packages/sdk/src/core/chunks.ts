import { invalidArgument, nodeStream, throwIfAborted, untilAborted } from '#system';
import { type BytesLike, toBytes } from './bytes.js';

/** A Node or Web stream, a Blob, or anything else that gives bytes piece by piece. */
export type ChunkSource =
  AsyncIterable<BytesLike> | Iterable<BytesLike> | { stream(): AsyncIterable<Uint8Array> };

export type DigestInput = BytesLike | ChunkSource;

interface Reader {
  next(): Promise<{ done?: boolean; value?: unknown }> | { done?: boolean; value?: unknown };
  /** Frees the source, even while a `next` waits. */
  cancel(): unknown;
}

function openReader(source: ChunkSource): Reader {
  const given = Object(source);
  const stream = typeof given.stream === 'function' ? given.stream() : given;
  if (typeof stream.getReader === 'function') {
    if (stream.locked) throw invalidArgument('This stream has already been read, or is being read');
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

/** The bytes of a chunk. A stream that decodes gives strings, which must turn back into its bytes. */
export function bytesOfChunk(chunk: unknown, encoding?: BufferEncoding | null): Uint8Array {
  if (!encoding || typeof chunk !== 'string') return toBytes(chunk as BytesLike);
  const mayHaveLostBytes =
    encoding === 'utf8' ? chunk.includes('\ufffd') : encoding === 'ascii' || encoding === 'utf16le';
  if (!mayHaveLostBytes) return Buffer.from(chunk, encoding);
  throw invalidArgument(
    `Decoding as ${encoding} may have lost bytes. Give the stream no encoding.`,
  );
}

function wasReadBefore(source: ChunkSource): boolean {
  if ('readableDidRead' in source) return source.readableDidRead === true;
  return 'getReader' in source && nodeStream().Readable.isDisturbed(source as never);
}

/** Asks for a chunk only when `take` is done with the last. `signal` also ends a stalled source. */
export async function forEachChunk(
  source: ChunkSource,
  signal: AbortSignal | undefined,
  take: (chunk: Uint8Array) => Promise<void> | undefined,
): Promise<void> {
  const reader = openReader(source);
  const encoding = (source as { readableEncoding?: BufferEncoding | null }).readableEncoding;
  try {
    for (let mayBeSpent = wasReadBefore(source); ; mayBeSpent = false) {
      throwIfAborted(signal);
      const { done, value } = await untilAborted(Promise.resolve(reader.next()), signal);
      // It would pass for an empty message.
      if (done && mayBeSpent) throw invalidArgument('This stream has already been read to its end');
      if (done) return;
      await take(bytesOfChunk(value, encoding));
    }
  } catch (error) {
    // The first error is the one to report, and a stalled source may never finish cancelling.
    (async () => reader.cancel())().catch(() => {});
    throw error;
  }
}
