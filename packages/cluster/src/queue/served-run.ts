import { availableParallelism } from 'node:os';
import type { Worker } from 'bullmq';
import type { FilesOptions } from '#sdk';
import type { ByteString } from '#system';
import { BatchReader } from './batch-reader.js';
import {
  answerTo,
  type Batch,
  MAX_SLOTS,
  type Notice,
  type Presence,
  readBatch,
  runKeys,
} from './protocol.js';
import type { Root } from './root.js';
import type { Server } from './server.js';

// Sixteen lanes, and half as many files again to refill them from.
const FILES_PER_THREAD = 24;
// One is read while the next is fetched.
const MIN_SLOTS = 2;

export interface ServedRunSetup {
  readonly server: Server;
  readonly workerId: string;
  readonly run: string;
  readonly notice: Notice;
  readonly root: Root;
  /** Where the run's tree is, below the root. */
  readonly treeKey: ByteString;
  readonly reading: FilesOptions;
  onFailure(error: unknown): void;
}

/** A worker's service to one run. */
export class ServedRun {
  readonly run: string;
  files = 0;
  readonly #setup: ServedRunSetup;
  readonly #reader: BatchReader;
  readonly #worker: Worker;
  readonly #holding = new Map<object, number>();
  #meanFiles = 0;
  #meanBytes = 0;

  constructor(setup: ServedRunSetup) {
    const { server, run, notice, root, treeKey, reading } = setup;
    this.#setup = setup;
    this.run = run;
    const bypassCache = reading.bypassCache || notice.bypassCache;
    this.#reader = new BatchReader(root, treeKey, { ...reading, bypassCache });
    this.#reader.ended.catch(setup.onFailure);
    this.#worker = server.workerOf(run, notice.leaseMs, (data) => this.#work(data));
  }

  get figures(): Pick<Presence, 'slots' | 'holding' | 'bytesRead'> {
    const holding = [...this.#holding.values()];
    return { slots: this.#worker.concurrency, holding, bytesRead: this.#reader.bytesRead };
  }

  /** Drops the batches under way. The coordinator hands them out again. */
  async end(): Promise<void> {
    this.#reader.stop();
    await this.#worker.close(true);
  }

  async #work(text: unknown): Promise<void> {
    const batch = readBatch(text);
    if (!batch) throw new Error('Not a batch');
    const { server, workerId, notice } = this.#setup;
    this.#fitSlotsTo(batch);
    this.#holding.set(batch, batch.id);
    try {
      const outcomes = await this.#reader.read(batch);
      const answer = answerTo(text as string, batch.id, workerId, outcomes);
      const { answers } = runKeys(this.run);
      await server.runAll([
        ['rpush', answers, JSON.stringify(answer)],
        ['pexpire', answers, notice.leaseMs],
      ]);
      this.files += outcomes.length;
    } finally {
      this.#holding.delete(batch);
    }
  }

  /** Enough batches to fill the lanes, and no more: at the end, what one hoards the others lack. */
  #fitSlotsTo({ files }: Batch): void {
    const { threads = availableParallelism(), maxBytesPerSecond = Infinity } = this.#setup.reading;
    const bytes = files.reduce((sum, [, stamp]) => sum + (Number.parseInt(stamp, 10) || 0), 1);
    const weight = this.#meanFiles === 0 ? 1 : 0.25;
    this.#meanFiles += weight * (Math.max(1, files.length) - this.#meanFiles);
    this.#meanBytes += weight * (bytes - this.#meanBytes);
    const forLanes = 1 + (FILES_PER_THREAD * threads) / this.#meanFiles;
    const forRate = maxBytesPerSecond / 10 / this.#meanBytes;
    const slots = Math.ceil(Math.min(forLanes, forRate, MAX_SLOTS));
    this.#worker.concurrency = Math.max(MIN_SLOTS, slots);
  }
}
