// The one pipeline: batches of files go in, and tables of their results come out.
import { fstatSync } from 'node:fs';
import type { DigestMethod } from '#engines';
import { claimThreads, type FileGroup, hashChunks, MAX_THREADS, threadLimit } from '#engines/pool';
import { type Algorithm, findDaemon, offloadMode, resolveMethod, startDigest } from '#sdk';
import {
  DigestdError,
  invalidArgument,
  ioError,
  nextTurn,
  onAbort,
  Signal,
  throwIfAborted,
  untilAborted,
} from '#system';
import { chunksOf, FileTable, type Opening, totalOf } from '#system/files';
import { endsTheCall, FileHasher } from './file-hasher.js';
import type { FileInputs, ScanFile, ScanItem, ScanOptions, ScanRows, StandIn } from './types.js';
import { ResultWindow, type Slot } from './window.js';

/** Enough to keep the lanes busy. With more, inputs and results outlive V8's young generation. */
const UNFINISHED_PER_THREAD = 128;
const MIN_UNFINISHED = 1024;
/** How far the lanes may run ahead of one large file, or of a slow reader of the results. */
const MAX_UNTAKEN = 32768;
const FILES_PER_BATCH = 1024;
/** An XOF's digest may be of any length. */
const DIGEST_BYTES_PER_BATCH = 4 << 20;
const STDIN_CHUNK_BYTES = 256 * 1024;
const TICK_MS = 100;
const LONGEST_TURN_MS = 50;
const EINVAL = -22;

/** What a list of algorithms comes to. */
interface Plan {
  readonly methods: readonly DigestMethod[];
  readonly digestLengths: readonly number[];
  readonly error?: DigestdError;
}

interface PlannedGroup extends FileGroup {
  readonly plan: Plan;
}

function checkOptions({ threads, maxBytesPerSecond }: ScanOptions): void {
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

function planOf(algorithms: readonly Algorithm[], options: ScanOptions): Plan {
  const methods = [algorithms].flat().map((algorithm) => resolveMethod(algorithm, options));
  return { methods, digestLengths: methods.map(({ spec }) => spec.digestBytes) };
}

function isStdin(item: ScanItem): boolean {
  return item.kind === 'file' && (item as ScanFile).opening === 'stdin';
}

class Scan<Item extends ScanItem> {
  readonly hasher: FileHasher;
  readonly #options: ScanOptions;
  readonly #standIn: StandIn | undefined;
  readonly #algorithms: readonly Algorithm[];
  readonly #plans = new Map<string | undefined, Plan>();
  readonly #window: ResultWindow<Item>;
  /** A row has finished or was taken, or the scan has ended. */
  readonly #change = new Signal();
  #bytesElsewhere = 0;
  #hasAllInputs = false;
  #isClosed = false;
  /** A failure of the inputs comes after the results so far. Any other ends the scan at once. */
  #inputFailure: { readonly error: unknown } | undefined;
  #failure: { readonly error: unknown } | undefined;

  constructor(algorithms: readonly Algorithm[], options: ScanOptions, standIn?: StandIn) {
    this.#standIn = standIn;
    const { priority = 'bulk', bypassCache, maxBytesPerSecond } = options;
    this.hasher = new FileHasher(offloadMode(options), {
      priority,
      bypassCache,
      maxBytesPerSecond,
    });
    this.#options = options;
    this.#algorithms = algorithms;
    this.#window = new ResultWindow(options.ordered !== false);
  }

  get bytesRead(): number {
    return this.hasher.bytesRead + this.#bytesElsewhere;
  }

  /** Takes inputs ahead of the results, as far as the window allows. */
  async feed(batches: FileInputs<readonly Item[]>): Promise<void> {
    const window = this.#window;
    const maxUnfinished =
      this.#standIn?.maxUnfinished ??
      Math.max(MIN_UNFINISHED, UNFINISHED_PER_THREAD * threadLimit());
    const maxUntaken = Math.max(MAX_UNTAKEN, maxUnfinished);
    const digestBytes = totalOf(planOf(this.#algorithms, this.#options).digestLengths);
    const most = Math.min(FILES_PER_BATCH, Math.ceil(DIGEST_BYTES_PER_BATCH / digestBytes));
    const hasRoom = () => window.unfinished < maxUnfinished && window.untaken < maxUntaken;
    try {
      for await (const batch of batches) {
        for (let start = 0; start < batch.length && !this.#isClosed; ) {
          let items = batch.slice(start, start + most);
          const stdinAt = items.findIndex(isStdin);
          if (stdinAt >= 0) items = items.slice(0, stdinAt || 1);
          start += items.length;
          await this.#start(items).catch(this.fail);
          await this.#change.until(() => this.#isClosed || hasRoom());
        }
        if (this.#isClosed) return;
      }
    } catch (error) {
      this.#inputFailure = { error };
    }
    this.#hasAllInputs = true;
    this.#change.notify();
  }

  /** The next results, or nothing at the end. */
  async take(): Promise<ScanRows<Item> | undefined> {
    for (; ; await this.#change.next()) {
      throwIfAborted(this.#options.signal);
      if (this.#failure) throw this.#failure.error;
      const ready = this.#window.take();
      if (ready) {
        this.#change.notify();
        return ready;
      }
      if (!this.#hasAllInputs || this.#window.untaken > 0) continue;
      if (this.#inputFailure) throw this.#inputFailure.error;
      return undefined;
    }
  }

  readonly fail = (error: unknown): void => {
    if (!this.#isClosed) this.#failure = { error };
    this.close();
  };

  close(): void {
    this.#isClosed = true;
    this.hasher.close();
    this.#change.notify();
  }

  async #start(items: readonly Item[]): Promise<void> {
    const files = items as readonly ScanItem[] as readonly ScanFile[];
    const plans = this.#plansOf(files);
    let digestBytes = 0;
    for (const plan of new Set(plans)) {
      if (plan) digestBytes = Math.max(digestBytes, totalOf(plan.digestLengths));
    }
    const table = new FileTable(items.length, digestBytes);
    const slot = this.#window.open(items, table);
    const rows: number[] = [];
    for (let row = 0; row < files.length; row++) {
      const plan = plans[row];
      // The system would take such a path to end at its NUL, and open another file.
      const failure = plan && (files[row]!.key.includes('\0') ? EINVAL : plan.error);
      if (failure) table.fail(row, failure);
      if (plan && !failure) {
        table.digestLengths[row] = plan.digestLengths;
        rows.push(row);
      } else {
        this.#finish(slot, row);
      }
    }
    if (rows.length === 0) return;
    if (isStdin(items[0]!)) return this.#hashStdin(slot, plans[0]!);
    const standIn = this.#standIn;
    if (!standIn) return this.#hashHere(slot, plans, rows);
    await standIn.start({
      items: files,
      table,
      rows,
      fail: this.fail,
      adopt: (row, file) => {
        table.put(row, file);
        this.#bytesElsewhere += file.size;
        this.#finish(slot, row);
      },
      hashHere: (some) => new Promise((resolve) => this.#hashHere(slot, plans, some, resolve)),
    });
  }

  /** An item that is no file has none. */
  #plansOf(files: readonly ScanFile[]): (Plan | undefined)[] {
    let last: Plan | undefined;
    let lastAlgorithms: ScanFile['algorithms'];
    return files.map(({ kind, algorithms }) => {
      if (kind !== 'file') return undefined;
      if (last && algorithms === lastAlgorithms) return last;
      lastAlgorithms = algorithms;
      const key = algorithms && String(algorithms);
      last = this.#plans.get(key) ?? this.#newPlan(algorithms ?? this.#algorithms);
      if (!last.error) this.#plans.set(key, last);
      return last;
    });
  }

  #newPlan(algorithms: readonly Algorithm[]): Plan {
    try {
      const plan = planOf(algorithms, this.#options);
      if (plan.methods.length === 0) throw invalidArgument('A file needs at least one algorithm');
      return plan;
    } catch (cause) {
      const error = cause instanceof DigestdError ? cause : invalidArgument(String(cause));
      return { methods: [], digestLengths: [], error };
    }
  }

  #hashHere(
    slot: Slot<Item>,
    plans: readonly (Plan | undefined)[],
    rows: readonly number[],
    onEnd?: () => void,
  ): void {
    const groups: PlannedGroup[] = [];
    let group: PlannedGroup | undefined;
    for (const row of rows) {
      const file = slot.items[row] as ScanItem as ScanFile;
      const plan = plans[row]!;
      if (!group || !isOfGroup(file, plan, group)) group = groupFor(file, plan, groups);
      group.keys.push(file.key);
      group.rows.push(row);
    }
    let remaining = rows.length;
    const onRow = (row: number) => {
      const failure = slot.table.failure(row);
      if (failure !== undefined && endsTheCall(failure)) this.fail(failure);
      // First, so that a stand-in's figures are whole by the time of the last result.
      if (--remaining === 0) onEnd?.();
      this.#finish(slot, row);
    };
    if (remaining === 0) onEnd?.();
    if (this.#isClosed) return;
    for (const each of groups) this.hasher.hash(each.plan.methods, each, slot.table, onRow);
  }

  async #hashStdin(slot: Slot<Item>, { methods }: Plan): Promise<void> {
    const options = this.#options;
    // One of the files before it may be /dev/stdin.
    await this.#change.until(() => this.#isClosed || this.#window.unfinished === 1);
    try {
      const buffer = Buffer.allocUnsafe(STDIN_CHUNK_BYTES);
      const reading = { isRegular: fstatSync(0).isFile(), buffer, mayBlock: true };
      const onChunk = (bytes: number) => {
        if (this.#isClosed) throw new Error('The scan has ended');
        this.#bytesElsewhere += bytes;
      };
      const start = (method: DigestMethod) => startDigest(method, options);
      slot.table.putDigests(0, await hashChunks(chunksOf(0, reading), methods, start, onChunk));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).errno === undefined) throw error;
      slot.table.fail(0, ioError('Cannot read standard input', error));
    }
    this.#finish(slot, 0);
  }

  #finish(slot: Slot<Item>, row: number): void {
    this.#window.finish(slot, row);
    this.#change.notify();
  }
}

function isOfGroup(file: ScanFile, plan: Plan, group: PlannedGroup): boolean {
  return group.plan === plan && group.opening === file.opening && group.root === file.root;
}

function groupFor(file: ScanFile, plan: Plan, groups: PlannedGroup[]): PlannedGroup {
  const known = groups.find((group) => isOfGroup(file, plan, group));
  if (known) return known;
  const group = { plan, root: file.root, opening: file.opening as Opening, keys: [], rows: [] };
  groups.push(group);
  return group;
}

/** Gives each item back once. A file that cannot be read has a failure in its row. */
export async function* scanFiles<Item extends ScanItem>(
  algorithms: readonly Algorithm[],
  batches: FileInputs<readonly Item[]>,
  options: ScanOptions,
  standIn?: StandIn,
): AsyncGenerator<ScanRows<Item>, void> {
  const { signal, onProgress } = options;
  checkOptions(options);
  const mayLeave = planOf(algorithms, options).methods.every((method) => method.recipe);
  if (offloadMode(options) === 'always' && mayLeave && !standIn)
    await untilAborted(findDaemon('always'), signal);
  throwIfAborted(signal);

  const scan = new Scan<Item>(algorithms, options, standIn);
  const releaseThreads = claimThreads(options.threads);
  const stopListening = onAbort(signal, () => scan.close());
  const ticker = setInterval(() => {
    try {
      scan.hasher.lookForDaemon();
      onProgress?.(scan.bytesRead);
    } catch (error) {
      scan.fail(error);
    }
  }, TICK_MS).unref();
  try {
    void scan.feed(batches);
    let nextTurnMs = performance.now() + LONGEST_TURN_MS;
    for (let rows = await scan.take(); rows; rows = await scan.take()) {
      yield rows;
      // While results are always ready, nothing else would let signals and timers be heard.
      if (performance.now() < nextTurnMs) continue;
      await nextTurn();
      nextTurnMs = performance.now() + LONGEST_TURN_MS;
    }
    onProgress?.(scan.bytesRead);
  } finally {
    clearInterval(ticker);
    stopListening();
    releaseThreads();
    scan.close();
  }
}
