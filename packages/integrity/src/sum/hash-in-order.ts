import type { HashBatches } from '#integrity/baseline';
import { type HashingOptions, hashingOptionsOf } from '#integrity/options';
import { DigestContext, digestFileBatches, type FileRequest, type FilesOptions } from '#sdk';
import { type DigestdError, hasCode, nextTurn, throwIfAborted } from '#system';
import { readChunks } from './read-chunks.js';

export type Outcome =
  | { readonly size: number; readonly digests: readonly Buffer[]; readonly error?: undefined }
  | { readonly error: DigestdError };

/** A file to hash. Items of any other `kind` keep their place among the results. */
export interface FileItem extends FileRequest {
  readonly kind: 'file';
  /** Standard input, or a pipe or device among regular files. All before it finish first. */
  readonly stream?: 'stdin' | 'path' | undefined;
  outcome: Outcome | undefined;
}

export interface HashOptions extends HashingOptions, Pick<FilesOptions, 'onProgress'> {
  /** @internal */
  readonly hashBatches?: HashBatches | undefined;
  /** @internal For `b3sum`. No list or baseline can record a key, so no public call takes one. */
  readonly keying?: Pick<FilesOptions, 'key' | 'context'> | undefined;
}

export type Batches<Item> = Iterable<readonly Item[]> | AsyncIterable<readonly Item[]>;

// The SDK bounds the files that it reads ahead, but never sees the other items between them.
const MOST_WAITING_NOTICES = 8192;
const LONGEST_TURN_MS = 50;
const STREAM_CHUNK_BYTES = 256 * 1024;

function isFile(item: { kind: string }): item is FileItem {
  return item.kind === 'file';
}

function digestOptionsOf(options: HashOptions): FilesOptions {
  return { ...hashingOptionsOf(options), ...options.keying };
}

async function* startingWith<Value>(first: Value, rest: AsyncIterable<Value>) {
  yield first;
  yield* rest;
}

/** An engine's refusal, unless it may be of an algorithm that only this file asked for. */
function wouldFailEveryFile(
  { code }: DigestdError,
  file: FileItem,
  options: FilesOptions,
): boolean {
  const isAboutFile = code === 'ERR_DIGESTD_IO' || code === 'ERR_DIGESTD_NOT_REGULAR_FILE';
  return !isAboutFile && (!file.algorithms || options.engine !== undefined);
}

async function hashStream(
  item: FileItem,
  algorithms: readonly string[],
  options: HashOptions,
  onBytes: (size: number) => void,
): Promise<Outcome> {
  const contexts = algorithms.map((name) => new DigestContext(name, digestOptionsOf(options)));
  let size = 0;
  try {
    const path = item.stream === 'stdin' ? undefined : item.path;
    for await (const chunk of readChunks(path, STREAM_CHUNK_BYTES)) {
      throwIfAborted(options.signal);
      await Promise.all(contexts.map((context) => context.update(chunk)));
      size += chunk.length;
      onBytes(size);
    }
    return { size, digests: await Promise.all(contexts.map((context) => context.final())) };
  } catch (error) {
    if (hasCode(error, 'ERR_DIGESTD_IO')) return { error: error as DigestdError };
    throw error;
  } finally {
    await Promise.all(contexts.map((context) => context.dispose()));
  }
}

/** Gives back every item, in order, each file with its `outcome`. */
export async function* hashInOrder<Item extends { readonly kind: string }>(
  algorithms: readonly string[],
  batches: Batches<Item>,
  options: HashOptions & Pick<FilesOptions, 'regularOnly'>,
): AsyncGenerator<Item[], void> {
  const { hashBatches = digestFileBatches } = options;
  const source =
    Symbol.asyncIterator in batches ? batches[Symbol.asyncIterator]() : batches[Symbol.iterator]();
  const waiting: (readonly Item[])[] = [];
  let waitingNotices = 0;
  /** What is left of a batch, from a stream on. */
  let held: readonly Item[] = [];
  let isDrained = false;
  let bytesDone = 0;

  /** The files up to the next stream, or until too many notices wait. */
  async function* requests(): AsyncGenerator<FileItem[], void> {
    do {
      const next = held.length > 0 ? { done: false, value: held } : await source.next();
      if (next.done) {
        isDrained = true;
        return;
      }
      const batch: readonly Item[] = next.value;
      const streamAt = batch.findIndex((item) => isFile(item) && item.stream);
      const taken = streamAt < 0 ? batch : batch.slice(0, streamAt);
      held = batch.slice(taken.length);
      const files = (taken as readonly { kind: string }[]).filter(isFile);
      waiting.push(taken);
      waitingNotices += taken.length - files.length;
      if (files.length > 0) yield files;
    } while (held.length === 0 && waitingNotices < MOST_WAITING_NOTICES);
  }

  function takeFinished(): Item[] {
    const finished: Item[] = [];
    for (let batch = waiting.shift(); batch; batch = waiting.shift()) {
      for (let at = 0; at < batch.length; at++) {
        const item = batch[at]!;
        if (!isFile(item)) waitingNotices--;
        else if (!item.outcome) {
          waiting.unshift(batch.slice(at));
          return finished;
        } else if (!item.outcome.error) bytesDone += item.outcome.size;
        finished.push(item);
      }
    }
    return finished;
  }

  async function* hashRun(run: AsyncIterable<FileItem[]>): AsyncGenerator<Item[], void> {
    let nextTurnMs = Date.now() + LONGEST_TURN_MS;
    const bytesBefore = bytesDone;
    const onProgress =
      options.onProgress && ((bytes: number) => options.onProgress!(bytesBefore + bytes));
    // Shards and the queue match another host's digest to a file by its `fstat`.
    const runOptions = {
      ...digestOptionsOf(options),
      regularOnly: options.regularOnly,
      ordered: true,
      onProgress,
      withoutStats: !options.hashBatches,
    };
    for await (const results of hashBatches(algorithms, run, runOptions)) {
      for (const result of results) {
        if (result.error && wouldFailEveryFile(result.error, result.input, options))
          throw result.error;
        result.input.outcome = result;
      }
      yield takeFinished();
      // While results are always ready, nothing else would let signals and timers be heard.
      if (Date.now() < nextTurnMs) continue;
      await nextTurn();
      nextTurnMs = Date.now() + LONGEST_TURN_MS;
    }
  }

  try {
    while (!isDrained) {
      const run = requests();
      // With only standard input to hash, the lanes need not even load.
      const first = await run.next();
      if (!first.done) yield* hashRun(startingWith(first.value, run));
      const rest = takeFinished();
      if (rest.length > 0) yield rest;
      const stream = held[0];
      if (!stream || !isFile(stream)) continue;
      held = held.slice(1);
      const report = (size: number) => options.onProgress?.(bytesDone + size);
      stream.outcome = await hashStream(stream, stream.algorithms ?? algorithms, options, report);
      waiting.push([stream]);
      yield takeFinished();
    }
  } finally {
    await source.return?.();
  }
}
