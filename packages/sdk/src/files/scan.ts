// The one pipeline: batches of files go in, and tables of their results come out.

import { fstatSync } from 'node:fs';
import type { DigestMethod } from '#engines';
import {
  claimThreads,
  type FileGroup,
  hashChunks,
  MAX_THREADS,
  type OnRows,
  threadLimit,
} from '#engines/pool';
import type { DigestCache } from '#sdk/cache';
import { type Algorithm, checkDaemonFor, offloadMode } from '#sdk/core';
import {
  errnoOf,
  invalidArgument,
  ioError,
  lazy,
  nextTurn,
  onAbort,
  SerialQueue,
  Signal,
  throwIfAborted,
  untilAborted,
} from '#system';
import { chunksOf, FileTable, PENDING } from '#system/files';
import { startDigest } from '../start-digest.js';
import { endsTheCall, FileHasher } from './file-hasher.js';
import { type Plan, type PlannedGroup, Planner } from './plans.js';
import type { FileInputs, ScanFile, ScanItem, ScanOptions, ScanRows, StandIn } from './types.js';
import { ResultWindow, type Slot } from './window.js';

/** Enough to keep the lanes busy. With more, inputs and results outlive V8's young generation. */
const UNFINISHED_PER_THREAD = 128;
const MIN_UNFINISHED = 1024;
/** How far the lanes may run ahead of one large file, or of a slow reader of the results. */
const MAX_UNTAKEN = 32768;
const FILES_PER_BATCH = 1024;
/** A batch costs as much as several small files. Fewer than this wait a turn of the loop for more. */
const GATHERED_FILES = 128;
/** An XOF's digest may be of any length, and each row of a table has room for the longest. */
const DIGEST_BYTES_PER_BATCH = 4 << 20;
const STDIN_CHUNK_BYTES = 256 * 1024;
const TICK_MS = 100;
const LONGEST_TURN_MS = 50;
/** Lets several batches wait for their `stat` at once. */
const UNFINISHED_WITH_CACHE = 4096;

const loadCache = lazy('#sdk/cache', () => import('#sdk/cache'));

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

function partOf(group: PlannedGroup, keeps: (key: string, row: number) => boolean): PlannedGroup {
  const isKept = group.keys.map((key, at) => keeps(key, group.rows[at]!));
  const kept = (_: unknown, at: number) => isKept[at];
  return { ...group, keys: group.keys.filter(kept), rows: group.rows.filter(kept) };
}

class Scan<Item extends ScanItem> {
  readonly hasher: FileHasher;
  readonly #options: ScanOptions;
  readonly #standIn: StandIn | undefined;
  readonly #cache: DigestCache | undefined;
  readonly #planner: Planner;
  readonly #window: ResultWindow<Item>;
  /** A row has finished or was taken, or the scan has ended. */
  readonly #change = new Signal();
  readonly #starts = new SerialQueue();
  #gathered: Item[] = [];
  #bytesElsewhere = 0;
  #hasAllInputs = false;
  #isClosed = false;
  /** A failure of the inputs comes after the results so far. Any other ends the scan at once. */
  #inputFailure: { readonly error: unknown } | undefined;
  #failure: { readonly error: unknown } | undefined;

  constructor(planner: Planner, options: ScanOptions, standIn?: StandIn, cache?: DigestCache) {
    this.#standIn = standIn;
    this.#cache = cache;
    const { priority = 'bulk', bypassCache, maxBytesPerSecond } = options;
    this.hasher = new FileHasher(offloadMode(options), {
      priority,
      bypassCache,
      maxBytesPerSecond,
    });
    this.#options = options;
    this.#planner = planner;
    this.#window = new ResultWindow(options.ordered !== false);
  }

  get bytesRead(): number {
    return this.hasher.bytesRead + this.#bytesElsewhere;
  }

  /** Takes inputs ahead of the results, as far as the window allows. */
  async feed(batches: FileInputs<readonly Item[]>): Promise<void> {
    try {
      for await (const batch of batches) {
        const isFirst = this.#gathered.length === 0;
        this.#gathered = this.#gathered.concat(batch);
        if (this.#gathered.length >= GATHERED_FILES) await this.#startGathered();
        else if (isFirst && batch.length > 0) void nextTurn().then(this.#startGathered);
        if (this.#isClosed) return;
      }
    } catch (error) {
      this.#inputFailure = { error };
    }
    await this.#startGathered();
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

  readonly #startGathered = () =>
    this.#starts.run(async () => {
      const items = this.#gathered;
      this.#gathered = [];
      for (let start = 0; start < items.length && !this.#isClosed; start += FILES_PER_BATCH) {
        await this.#start(items.slice(start, start + FILES_PER_BATCH)).catch(this.fail);
        await this.#change.until(() => this.#isClosed || this.#hasRoom());
      }
    });

  #hasRoom(): boolean {
    const { unfinished, untaken } = this.#window;
    const most =
      this.#standIn?.maxUnfinished ??
      Math.max(
        this.#cache ? UNFINISHED_WITH_CACHE : MIN_UNFINISHED,
        UNFINISHED_PER_THREAD * threadLimit(),
      );
    return unfinished < most && untaken < Math.max(MAX_UNTAKEN, most);
  }

  async #start(items: readonly Item[]): Promise<void> {
    const files = items as readonly ScanItem[] as readonly ScanFile[];
    const { groups, others } = this.#planner.group(files);
    const digestBytes = Math.max(0, ...groups.map(({ plan }) => plan.digestBytes));
    const stream = groups.find(({ opening }) => opening === 'stdin' || opening === 'reopened');
    if (items.length > 1 && (stream || items.length * digestBytes > DIGEST_BYTES_PER_BATCH)) {
      await this.#start(items.slice(0, items.length >> 1));
      return this.#start(items.slice(items.length >> 1));
    }
    const table = new FileTable(items.length, digestBytes);
    const slot = this.#window.open(items, table);
    for (const row of others) this.#finish(slot, row);
    const sound = groups.map((group) => this.#withoutFaulty(slot, group));
    for (const { plan, rows } of sound) table.setDigestLengths(rows, plan.digestLengths);
    if (sound.every(({ rows }) => rows.length === 0)) return;
    if (stream) {
      await this.#change.until(() => this.#isClosed || this.#window.unfinished === 1);
      if (stream.opening === 'stdin') return this.#hashStdin(slot, stream.plan);
      return this.#hashHere(slot, [{ ...stream, opening: 'any' }]);
    }
    if (this.#cache) {
      for (const group of sound) this.#hashUnknown(slot, group, this.#cache).catch(this.fail);
      return;
    }
    if (!this.#standIn) return this.#hashHere(slot, sound);
    await this.#standIn.start({
      items: files,
      table,
      rows: sound.flatMap(({ rows }) => rows).sort((one, other) => one - other),
      fail: this.fail,
      adopt: (row, file) => {
        table.put(row, file);
        this.#bytesElsewhere += file.size;
        this.#finish(slot, row);
      },
      hashHere: (rows) => {
        const wanted = new Set(rows);
        const parts = sound.map((group) => partOf(group, (_, row) => wanted.has(row)));
        return new Promise((resolve) => this.#hashHere(slot, parts, resolve));
      },
    });
  }

  /** The system would take a path to end at its NUL, and open another file. */
  #withoutFaulty(slot: Slot<Item>, group: PlannedGroup): PlannedGroup {
    const { error } = group.plan;
    // Keys below a root come from a walk, or have been checked.
    if (!error && (group.root || !group.keys.join('').includes('\0'))) return group;
    return partOf(group, (key, row) => {
      const failure = key.includes('\0') ? errnoOf('EINVAL') : error;
      if (!failure) return true;
      slot.table.fail(row, failure);
      this.#finish(slot, row);
      return false;
    });
  }

  #hashHere(slot: Slot<Item>, groups: readonly PlannedGroup[], onEnd?: () => void): void {
    let remaining = groups.reduce((sum, { rows }) => sum + rows.length, 0);
    const onRows: OnRows = (count, failure) => {
      if (failure !== undefined && endsTheCall(failure)) this.fail(failure);
      remaining -= count;
      // First, so that a stand-in's figures are whole by the time of the last result.
      if (remaining === 0) onEnd?.();
      this.#window.count(slot, count);
      this.#change.notify();
    };
    if (remaining === 0) onEnd?.();
    for (const group of groups) {
      if (group.rows.length === 0 || this.#isClosed) continue;
      this.hasher.hash(group.plan.methods, group as FileGroup, slot.table, onRows);
    }
  }

  async #hashUnknown(slot: Slot<Item>, group: PlannedGroup, cache: DigestCache): Promise<void> {
    const { table } = slot;
    const known = await cache.fill(group, table);
    for (const row of known) {
      table.finish(row);
      this.#bytesElsewhere += table.size(row);
    }
    this.#window.count(slot, known.length);
    this.#change.notify();
    if (known.length === group.rows.length) return;
    const rest = partOf(group, (_, row) => table.stages[row] === PENDING);
    this.#hashHere(slot, [rest], cache.watch(rest, table));
  }

  async #hashStdin(slot: Slot<Item>, { methods }: Plan): Promise<void> {
    const options = this.#options;
    // A read of a silent terminal would keep the process alive.
    if (this.#isClosed) return;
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
    slot.table.finish(row);
    this.#window.count(slot, 1);
    this.#change.notify();
  }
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
  const planner = new Planner(algorithms, options);
  if (!standIn)
    await untilAborted(checkDaemonFor(planner.usual.methods, offloadMode(options)), signal);
  const cache =
    options.cache === undefined
      ? undefined
      : new (await loadCache()).DigestCache(planner.usual, options);
  throwIfAborted(signal);

  const scan = new Scan<Item>(planner, options, standIn, cache);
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
    if (cache) await cache.save();
  }
}
