import type { DigestMethod } from '#engines';
import { claimThreads, errorFor, type FileOutcome, MAX_THREADS, threadLimit } from '#engines/pool';
import { type Algorithm, findDaemon, offloadMode, resolveMethod } from '#sdk';
import { DigestdError, invalidArgument, onAbort, throwIfAborted, untilAborted } from '#system';
import { endsTheCall, FileHasher } from './file-hasher.js';
import { describePath, errorForNul, pathOf } from './inputs.js';
import { ResultWindow } from './result-window.js';
import type {
  FileInput,
  FileInputs,
  FilePath,
  FileRequest,
  FileResult,
  FilesOptions,
} from './types.js';

/** Enough to keep the lanes busy. With more, inputs and results outlive V8's young generation. */
const UNFINISHED_PER_THREAD = 128;
const MIN_UNFINISHED = 1024;
/** How far the lanes may run ahead of one large file, or of a slow reader of the results. */
const MAX_UNTAKEN = 32768;
const FILES_PER_BATCH = 512;
const TICK_MS = 100;

/** Files of one batch that want the same algorithms. */
interface Group<Input> {
  readonly methods: readonly DigestMethod[];
  readonly inputs: Input[];
  readonly paths: FilePath[];
  readonly places: number[];
}

function checkOptions({ threads, maxBytesPerSecond }: FilesOptions): void {
  if (
    threads !== undefined &&
    !(Number.isInteger(threads) && threads >= 1 && threads <= MAX_THREADS)
  ) {
    throw invalidArgument(
      `threads must be a whole number from 1 to ${MAX_THREADS}, not ${threads}`,
    );
  }
  if (maxBytesPerSecond !== undefined && !(maxBytesPerSecond > 0)) {
    throw invalidArgument(`maxBytesPerSecond must be more than 0, not ${maxBytesPerSecond}`);
  }
}

/** Lets one side of the scan sleep until the other has news. */
class Bell {
  #wake: (() => void) | undefined;

  rung(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  ring(): void {
    this.#wake?.();
    this.#wake = undefined;
  }
}

class Scan<Input extends FileInput> {
  readonly hasher: FileHasher;
  readonly #options: FilesOptions;
  readonly #algorithms: readonly Algorithm[];
  readonly #window: ResultWindow<FileResult<Input>>;
  readonly #room = new Bell();
  readonly #news = new Bell();
  #hasAllInputs = false;
  #isClosed = false;
  /** A failure of the inputs comes after the results so far. Any other ends the scan at once. */
  #inputFailure: { readonly error: unknown } | undefined;
  #failure: { readonly error: unknown } | undefined;

  constructor(algorithms: readonly Algorithm[], options: FilesOptions) {
    const {
      priority = 'bulk',
      regularOnly,
      bypassCache,
      maxBytesPerSecond,
      withoutStats,
    } = options;
    const reading = { priority, regularOnly, bypassCache, maxBytesPerSecond, withoutStats };
    this.hasher = new FileHasher(offloadMode(options), reading);
    this.#options = options;
    this.#algorithms = algorithms;
    this.#window = new ResultWindow(options.ordered !== false);
  }

  /** Takes inputs ahead of the results, as far as the window allows. */
  async feed(batches: FileInputs<readonly Input[]>): Promise<void> {
    const window = this.#window;
    const maxUnfinished = Math.max(MIN_UNFINISHED, UNFINISHED_PER_THREAD * threadLimit());
    const isFull = () => window.unfinished >= maxUnfinished || window.untaken >= MAX_UNTAKEN;
    try {
      for await (const batch of batches) {
        for (let start = 0; start < batch.length && !this.#isClosed; start += FILES_PER_BATCH) {
          this.#submit(batch.slice(start, start + FILES_PER_BATCH));
          while (isFull() && !this.#isClosed) await this.#room.rung();
        }
        if (this.#isClosed) return;
      }
    } catch (error) {
      this.#inputFailure = { error };
    }
    this.#hasAllInputs = true;
    this.#news.ring();
  }

  /** The next results, or nothing at the end. */
  async take(): Promise<FileResult<Input>[] | undefined> {
    const window = this.#window;
    for (;;) {
      throwIfAborted(this.#options.signal);
      if (this.#failure) throw this.#failure.error;
      if (window.hasReady) break;
      if (this.#hasAllInputs && window.untaken === 0) {
        if (this.#inputFailure) throw this.#inputFailure.error;
        return undefined;
      }
      await this.#news.rung();
    }
    this.#room.ring();
    return window.takeReady(2 * FILES_PER_BATCH);
  }

  fail(error: unknown): void {
    this.#failure ??= { error };
    this.close();
  }

  close(): void {
    this.#isClosed = true;
    this.hasher.close();
    this.#room.ring();
    this.#news.ring();
  }

  #submit(inputs: readonly Input[]): void {
    // Every path is checked first, so that no place is reserved for a file that is never sent.
    const paths = inputs.map(pathOf);
    const groups = new Map<unknown, Group<Input>>();
    for (const [index, input] of inputs.entries()) {
      const path = paths[index]!;
      const place = this.#window.reserve();
      const group = errorForNul(path) ?? this.#groupFor(input, groups);
      if (group instanceof DigestdError) {
        this.#finish(place, { input, path, error: group });
      } else {
        group.inputs.push(input);
        group.paths.push(path);
        group.places.push(place);
      }
    }
    try {
      for (const group of groups.values()) {
        const onFile = (index: number, outcome: FileOutcome) => this.#onFile(group, index, outcome);
        this.hasher.hash(group.methods, group.paths, onFile);
      }
    } catch (error) {
      this.fail(error);
    }
  }

  #groupFor(input: Input, groups: Map<unknown, Group<Input>>): Group<Input> | DigestdError {
    const own = typeof input === 'string' ? undefined : (input as FileRequest).algorithms;
    const key = own && String(own);
    let group = groups.get(key);
    if (group) return group;
    try {
      const methods = resolveAll(own ?? this.#algorithms, this.#options);
      if (methods.length === 0) throw invalidArgument('A file needs at least one algorithm');
      group = { methods, inputs: [], paths: [], places: [] };
    } catch (error) {
      return error instanceof DigestdError ? error : invalidArgument(String(error));
    }
    groups.set(key, group);
    return group;
  }

  #onFile(group: Group<Input>, index: number, outcome: FileOutcome): void {
    if (this.#isClosed) return;
    const input = group.inputs[index]!;
    const path = group.paths[index]!;
    const place = group.places[index]!;
    if (outcome.failure === undefined) {
      const { size, digests, before, after } = outcome;
      this.#finish(place, { input, path, size, digests, before, after });
    } else if (endsTheCall(outcome)) {
      this.fail(outcome.failure);
    } else {
      this.#finish(place, { input, path, error: errorFor(outcome.failure, describePath(path)) });
    }
  }

  #finish(place: number, result: FileResult<Input>): void {
    this.#window.fill(place, result);
    this.#room.ring();
    this.#news.ring();
  }
}

function resolveAll(algorithms: readonly Algorithm[], options: FilesOptions): DigestMethod[] {
  return [algorithms].flat().map((algorithm) => resolveMethod(algorithm, options));
}

export async function* scanFiles<Input extends FileInput>(
  algorithm: Algorithm | readonly Algorithm[],
  batches: FileInputs<readonly Input[]>,
  options: FilesOptions,
): AsyncGenerator<FileResult<Input>[], void> {
  const { signal, onProgress } = options;
  const algorithms = [algorithm].flat();
  checkOptions(options);
  const mayLeave = resolveAll(algorithms, options).every((method) => method.recipe);
  if (offloadMode(options) === 'always' && mayLeave)
    await untilAborted(findDaemon('always'), signal);
  throwIfAborted(signal);

  const scan = new Scan<Input>(algorithms, options);
  const releaseThreads = claimThreads(options.threads);
  const stopListening = onAbort(signal, () => scan.close());
  const ticker = setInterval(() => {
    try {
      scan.hasher.lookForDaemon();
      onProgress?.(scan.hasher.bytesRead);
    } catch (error) {
      scan.fail(error);
    }
  }, TICK_MS).unref();
  try {
    void scan.feed(batches);
    for (let results = await scan.take(); results; results = await scan.take()) yield results;
    onProgress?.(scan.hasher.bytesRead);
  } finally {
    clearInterval(ticker);
    stopListening();
    releaseThreads();
    scan.close();
  }
}
