import type { Piscina } from 'piscina';
import { mayReadAnyFile, nextTurn, optional, packageFile, roomForWorkers } from '#system';
import { MAX_THREADS, threadLimit } from './cpus.js';
import type { Priority } from './work.js';
import { newControl, PROGRESS_SLOT, type WorkerOutcome, type WorkerTask } from './worker-task.js';

const TURN_MS = 250;
// Each has a worker of its own, at about 10 MB.
const MAX_OVERRUNS = 8;

/**
 * Keeps tasks to the thread limit. One that overruns its turn goes on beside the next, so that a
 * huge file holds up nobody else's.
 */
class Turns {
  readonly #waiting: (() => void)[] = [];
  #running = 0;
  #overruns = 0;

  /** Gives the function that ends the turn. */
  async take(): Promise<() => void> {
    if (this.#running < threadLimit()) this.#running++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    let hasOverrun = false;
    const timer = setInterval(() => {
      if (this.#waiting.length === 0 || this.#overruns === MAX_OVERRUNS) return;
      clearInterval(timer);
      hasOverrun = true;
      this.#overruns++;
      this.#passOn();
    }, TURN_MS).unref();
    return () => {
      clearInterval(timer);
      if (hasOverrun) this.#overruns--;
      else this.#passOn();
    };
  }

  #passOn(): void {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#running--;
  }
}

const IDLE_EXIT_MS = 5000;

export interface WorkerCounts {
  readonly threads: number;
  /** Tasks whose worker died, and tasks that were given up because their worker was stuck. */
  readonly died: number;
  readonly abandoned: number;
}

let pool: Piscina<WorkerTask, WorkerOutcome[]> | undefined;
let starting: Promise<boolean> | undefined;
let died = 0;
let abandoned = 0;
// A worker keeps a file to its end, so each priority has the whole limit: no scan can take it all.
const turns: Record<Priority, Turns> = { interactive: new Turns(), bulk: new Turns() };

async function start(): Promise<boolean> {
  try {
    const maxThreads = Math.min(MAX_THREADS, roomForWorkers());
    if (maxThreads === 0 || !mayReadAnyFile()) return false;
    const library = optional<typeof import('piscina')>('piscina');
    pool = new library.Piscina({
      filename: packageFile('dist/engines/hash.entry.js'),
      // `runTask` keeps to the limit, which can change.
      minThreads: 0,
      maxThreads,
      idleTimeout: IDLE_EXIT_MS,
      execArgv: [],
      recordTiming: false,
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
    // A worker's death also rejects its task, which is where it is handled.
    pool.on('error', () => {});
    await pool.run({ recipes: [], sources: [], control: newControl() });
    return true;
  } catch {
    return false;
  }
}

/** False where workers cannot run, as in a lone bundle or under `ulimit -v`: the caller's thread works. */
export function startWorkers(): Promise<boolean> {
  starting ??= start();
  return starting;
}

function abandonWhenStuck(task: WorkerTask, stallMs: number) {
  const controller = new AbortController();
  let lastProgress = 0n;
  const timer = setInterval(() => {
    const progress = Atomics.load(task.control, PROGRESS_SLOT);
    if (progress === lastProgress) controller.abort();
    lastProgress = progress;
  }, stallMs);
  return { signal: controller.signal, timer };
}

/** Rejects if the worker dies, or reads nothing for `stallMs`. Another then takes its place. */
export async function runTask(
  task: WorkerTask,
  priority: Priority,
  stallMs?: number,
): Promise<WorkerOutcome[]> {
  const endTurn = await turns[priority].take();
  const watch = stallMs === undefined ? undefined : abandonWhenStuck(task, stallMs);
  try {
    return await pool!.run(task, { signal: watch?.signal });
  } catch (error) {
    if (watch?.signal.aborted) abandoned++;
    else died++;
    throw error;
  } finally {
    clearInterval(watch?.timer);
    endTurn();
    await nextTurn();
  }
}

export function describeWorkers(): WorkerCounts {
  return { threads: pool?.threads.length ?? 0, died, abandoned };
}
