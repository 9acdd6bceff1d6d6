import type { DigestMethod } from '#engines';
import { DigestdError, type ErrorCode, messageOf, rateLimit } from '#system';
import type { FileOutcome, FileRange } from '#system/files';
import { threadLimit } from './cpus.js';
import { type HereOptions, readHere } from './read-here.js';
import type { FileTarget, Submission } from './work.js';
import { runTask, startWorkers } from './worker-pool.js';
import { CANCELLED_SLOT, newControl, PROGRESS_SLOT, type WorkerOutcome } from './worker-task.js';

// Workers take about a tenth of a second to start. These are the signs of more work than that.
const WORKERS_PAY_AFTER_MS = 20;
const WORKERS_PAY_FROM_FILES = 256;
const WORKERS_PAY_FROM_BYTES = 8 * 1024 * 1024;
// One fewer than libuv's threads, so that silent pipes leave the program one.
const MAX_FILES_HERE = 3;
const MAX_FILES_PER_TASK = 128;
const MAX_ATTEMPTS = 4;

export interface EngineOptions extends HereOptions {
  /** A worker that reads nothing for this long is given up. By default it never is. */
  readonly stallMs?: number;
  /** Workers take even a single small file, so that no engine can stall or end this thread. */
  readonly alwaysOnWorkers?: boolean;
  readonly onHashed?: (
    place: 'here' | 'workers',
    methods: readonly DigestMethod[],
    bytes: number,
  ) => void;
}

interface Group {
  readonly methods: readonly DigestMethod[];
  readonly onFile: (index: number, outcome: FileOutcome) => void;
  readonly range: FileRange | undefined;
  readonly control: BigInt64Array;
  readonly aborter: AbortController;
}

interface QueuedFile {
  readonly group: Group;
  readonly index: number;
  readonly source: FileTarget;
  attempts: number;
}

function fromWorker(outcome: Exclude<WorkerOutcome, 'declined'>): FileOutcome {
  if ('digests' in outcome) {
    return { ...outcome, digests: outcome.digests.map((digest) => Buffer.from(digest, 'latin1')) };
  }
  if ('failure' in outcome) return outcome;
  const { code = '', message } = outcome.engineError;
  const ours = code.startsWith('ERR_DIGESTD_') ? (code as ErrorCode) : 'ERR_DIGESTD_ENGINE_FAILED';
  return { failure: new DigestdError(ours, message) };
}

/** Hashes files on engines that have no lanes: on this thread, and on workers once that pays. */
export class EngineChannel {
  readonly #options: EngineOptions;
  readonly #groups = new Set<Group>();
  /** Files that only this thread can read, and those that a worker could too. */
  readonly #forHere: QueuedFile[] = [];
  readonly #forAnyone: QueuedFile[] = [];
  #workers: 'unused' | 'starting' | 'ready' | 'unavailable' = 'unused';
  #waitsForWorkers = false;
  #filesHere = 0;
  #tasks = 0;
  #busySinceMs = 0;
  readonly #waitFor: ((bytes: number) => number) | undefined;
  #bytesOfEndedGroups = 0;

  constructor(options: EngineOptions) {
    this.#options = options;
    this.#waitFor = options.maxBytesPerSecond ? rateLimit(options.maxBytesPerSecond) : undefined;
    if (options.maxBytesPerSecond || options.startDigest) this.#workers = 'unavailable';
  }

  get bytesRead(): number {
    let total = this.#bytesOfEndedGroups;
    for (const { control } of this.#groups) total += Number(Atomics.load(control, PROGRESS_SLOT));
    return total;
  }

  /** A descriptor must stay open until its outcome has come. */
  hashFiles(
    methods: readonly DigestMethod[],
    sources: readonly FileTarget[],
    onFile: Group['onFile'],
    range?: FileRange,
  ): Submission {
    const control = newControl();
    const bytesRead = () => Number(Atomics.load(control, PROGRESS_SLOT));
    let remaining = sources.length;
    const group: Group = {
      methods,
      range,
      control,
      aborter: new AbortController(),
      onFile: (index, outcome) => {
        if (--remaining === 0) {
          this.#groups.delete(group);
          this.#bytesOfEndedGroups += bytesRead();
        }
        onFile(index, outcome);
      },
    };
    if (this.#groups.size === 0) this.#busySinceMs = performance.now();
    this.#groups.add(group);
    const suitsWorkers = !range && methods.every((method) => method.recipe);
    const queue = suitsWorkers ? this.#forAnyone : this.#forHere;
    for (const [index, source] of sources.entries()) {
      queue.push({ group, index, source, attempts: 0 });
    }
    queueMicrotask(() => this.#pump());
    return {
      cancel: () => cancel(group),
      get bytesRead() {
        return bytesRead();
      },
    };
  }

  close(): void {
    for (const group of this.#groups) cancel(group);
  }

  #pump(): void {
    const backlog = this.#forAnyone.length;
    const isSlow = backlog > 0 && performance.now() - this.#busySinceMs > WORKERS_PAY_AFTER_MS;
    if (isSlow || backlog >= WORKERS_PAY_FROM_FILES) this.#startWorkers();
    if (backlog > 0 && this.#options.alwaysOnWorkers) this.#waitForWorkers();
    while (this.#workers === 'ready' && this.#forAnyone.length > 0 && this.#tasks < threadLimit()) {
      void this.#runOnWorker(this.#takeTask());
    }
    const readsAny = this.#workers !== 'ready' && !this.#waitsForWorkers;
    while (this.#filesHere < MAX_FILES_HERE) {
      const isDeclinable = this.#forHere.length === 0;
      const file = this.#forHere.shift() ?? (readsAny ? this.#forAnyone.shift() : undefined);
      if (!file) break;
      void this.#runHere(file, isDeclinable);
    }
  }

  #startWorkers(): void {
    if (this.#workers !== 'unused') return;
    this.#workers = 'starting';
    void startWorkers().then((hasStarted) => {
      this.#workers = hasStarted ? 'ready' : 'unavailable';
      this.#waitsForWorkers = false;
      this.#pump();
    });
  }

  #waitForWorkers(): void {
    this.#startWorkers();
    this.#waitsForWorkers = this.#workers === 'starting';
  }

  #takeTask(): QueuedFile[] {
    const queue = this.#forAnyone;
    const { group, attempts } = queue[0]!;
    // A file that may have killed a worker goes alone, so that it takes no other with it.
    const share = attempts > 0 ? 1 : Math.min(MAX_FILES_PER_TASK, queue.length / threadLimit());
    let count = 1;
    while (count < share && queue[count]!.group === group && queue[count]!.attempts === 0) count++;
    return queue.splice(0, count);
  }

  async #runOnWorker(files: QueuedFile[]): Promise<void> {
    const { methods, control } = files[0]!.group;
    const { priority, bypassCache, stallMs } = this.#options;
    const recipes = methods.map((method) => method.recipe!);
    const sources = files.map(({ source }) => source);
    this.#tasks++;
    const outcomes = await runTask(
      { recipes, sources, bypassCache, control },
      priority,
      stallMs,
    ).catch((error: unknown) => afterLostWorker(files, error));
    this.#tasks--;
    this.#forAnyone.unshift(...files.slice(outcomes.length));
    for (const [position, outcome] of outcomes.entries()) {
      if (outcome === 'declined') this.#forHere.push(files[position]!);
      else this.#finish(files[position]!, 'workers', fromWorker(outcome));
    }
    this.#pump();
  }

  async #runHere(file: QueuedFile, isDeclinable: boolean): Promise<void> {
    const { group, source } = file;
    const job = {
      methods: group.methods,
      source,
      range: group.range,
      signal: group.aborter.signal,
      onBytes: (count: number) => this.#payFor(group, count),
      prefersWorker: (size: number) => isDeclinable && this.#prefersWorker(size),
    };
    this.#filesHere++;
    const outcome = await readHere(job, this.#options);
    this.#filesHere--;
    if (outcome === 'declined') {
      this.#forAnyone.unshift(file);
      this.#waitForWorkers();
    } else {
      this.#finish(file, 'here', outcome);
    }
    this.#pump();
  }

  #finish({ group, index }: QueuedFile, place: 'here' | 'workers', outcome: FileOutcome): void {
    if (outcome.failure === undefined) this.#options.onHashed?.(place, group.methods, outcome.size);
    group.onFile(index, outcome);
  }

  // A large file on its own is done soonest here. Beside others, it would hold them up.
  #prefersWorker(size: number): boolean {
    if (this.#workers === 'unavailable' || size < WORKERS_PAY_FROM_BYTES) return false;
    const isAlone = this.#filesHere === 1 && this.#forAnyone.length === 0;
    return !isAlone || this.#workers !== 'unused';
  }

  #payFor(group: Group, count: number): number {
    Atomics.add(group.control, PROGRESS_SLOT, BigInt(count));
    return this.#waitFor?.(count) ?? 0;
  }
}

function cancel(group: Group): void {
  group.aborter.abort('cancelled');
  Atomics.store(group.control, CANCELLED_SLOT, 1n);
}

/** Gives no outcome, so that the files are tried again, until one has had its last chance. */
function afterLostWorker(files: QueuedFile[], error: unknown): WorkerOutcome[] {
  for (const file of files) file.attempts++;
  if (files[0]!.attempts < MAX_ATTEMPTS) return [];
  const message = `${MAX_ATTEMPTS} workers died or got stuck on this file: ${messageOf(error)}`;
  return [{ engineError: { code: 'ERR_DIGESTD_WORKER_FAILED', message } }];
}
