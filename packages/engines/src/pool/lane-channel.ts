import type { AlgorithmSpec, DigestMethod } from '#engines';
import { mayReadAnyFile } from '#system';
import {
  errorFor,
  type Failure,
  type FileDigests,
  type FileOutcome,
  FileTable,
  failureOfStatus,
  OPENINGS,
  packNames,
} from '#system/files';
import { IdPool, type JobListener, type LaneBatch, laneLedger } from './lane-ledger.js';
import type { FileGroup, OnRows, ReadOptions, Submission } from './work.js';

// As in native/lanes/job.h.
const MAX_LANE_ALGORITHMS = 8;
const CHANNEL_FLAGS = { interactive: 1, localOnly: 2, bypassCache: 4 };

/** Whether one job of the lanes can do all of these. */
export function fitLanes(methods: readonly DigestMethod[]): boolean {
  if (methods.length > MAX_LANE_ALGORITHMS || !mayReadAnyFile()) return false;
  return methods.every((method) => method.fitsLanes);
}

export interface LaneOptions extends ReadOptions {
  /** Refuses what is not a read-only, regular file on a local file system. */
  readonly localOnly?: boolean;
}

type OfferResult = FileDigests | { readonly failure: Failure };

const NO_BYTES = new Uint8Array(0);

/** An open, unread file. It stays open until exactly one of the three methods is called. */
export class Offer {
  readonly fd: number;
  /** At most 2 GiB. */
  readonly size: number;
  readonly #batch: number;
  readonly #index: number;
  readonly #results: Map<number, OfferResult>;

  constructor(
    batch: number,
    index: number,
    fd: number,
    size: number,
    results: Map<number, OfferResult>,
  ) {
    this.fd = fd;
    this.size = size;
    this.#batch = batch;
    this.#index = index;
    this.#results = results;
  }

  hashHere(): void {
    laneLedger().addon.resumeJob(this.#batch, this.#index);
    laneLedger().wakeSoon();
  }

  /** For the algorithms that the file was submitted with, whose digests lie from `start` to `end`. */
  accept(size: number, digests: Uint8Array, start: number, end: number): void {
    laneLedger().addon.finishJob(this.#batch, this.#index, size, digests, start, end);
    // Its descriptor may be the one that another file waits for.
    laneLedger().wakeSoon();
  }

  finish(result: OfferResult): void {
    this.#results.set(this.#index, result);
    this.accept(0, NO_BYTES, 0, 0);
  }
}

/** Bytes to hash from a packed state, or from the start. It borrows `pieces`: one at least. */
export interface ByteJob {
  readonly spec: AlgorithmSpec;
  readonly state: Uint8Array | undefined;
  readonly pieces: readonly Uint8Array[];
}

export interface FileListener {
  onFile(index: number, outcome: FileOutcome): void;
  onOffer?(offer: Offer): void;
}

export interface RowListener {
  readonly onRows: OnRows;
  onOffer?(offer: Offer): void;
}

const channelIds = new IdPool();

function namesOf(specs: readonly AlgorithmSpec[]): string {
  return specs.map((spec) => spec.name).join(',');
}

export class ByteWork implements Submission {
  /** Settles only when all the jobs have ended. */
  readonly outputs: Promise<Buffer[]>;
  readonly #jobs: readonly Submission[];

  constructor(jobs: readonly Submission[], outputs: Promise<Buffer[]>) {
    this.#jobs = jobs;
    this.outputs = outputs;
  }

  get bytesRead(): number {
    return this.#jobs.reduce((sum, job) => sum + job.bytesRead, 0);
  }

  cancel(): void {
    for (const job of this.#jobs) job.cancel();
  }
}

/** One caller's line to the lane threads. Channels take turns, however much each has queued. */
export class LaneChannel {
  readonly #ledger = laneLedger();
  readonly #addon = this.#ledger.addon;
  readonly #id = channelIds.take();
  readonly #batches = new Set<LaneBatch>();
  #finalBytesRead: number | undefined;

  constructor(options: LaneOptions) {
    const flags =
      (options.priority === 'interactive' ? CHANNEL_FLAGS.interactive : 0) |
      (options.localOnly ? CHANNEL_FLAGS.localOnly : 0) |
      (options.bypassCache ? CHANNEL_FLAGS.bypassCache : 0);
    this.#addon.openChannel(this.#id, flags, Math.ceil(options.maxBytesPerSecond ?? 0));
  }

  get bytesRead(): number {
    return this.#finalBytesRead ?? this.#addon.channelBytesRead(this.#id);
  }

  /** From now on, local files of this size or more go to `onOffer`. `undefined` ends that. */
  offerFrom(bytes: number | undefined): void {
    if (this.#finalBytesRead === undefined) this.#addon.setOfferBytes(this.#id, bytes ?? -1);
  }

  /** No name may hold a NUL, and the table's rows must have room for the digests. */
  hashFiles(
    specs: readonly AlgorithmSpec[],
    { root, keys, opening, rows, range }: FileGroup,
    table: FileTable,
    { onRows, onOffer }: RowListener,
  ): Submission {
    const send = (batch: number) =>
      this.#addon.submitFiles(
        batch,
        this.#id,
        namesOf(specs),
        packNames(root, keys),
        OPENINGS.indexOf(opening),
        new Uint8Array(new Uint32Array(rows).buffer),
        table.bytes,
        table.rows,
        range?.start,
        range?.end,
      );
    const listener = this.#fileListener(table, rows, onOffer, (row, elsewhere) => {
      if (elsewhere && 'size' in elsewhere) table.putDigests(row, elsewhere);
      else if (elsewhere) table.fail(row, elsewhere.failure);
      onRows(1, table.finish(row));
    });
    return this.#submit(keys.length, send, { ...listener, onPlainFiles: onRows });
  }

  /** Takes the descriptor over, and closes it. A regular file is read from its start. */
  hashDescriptor(
    specs: readonly AlgorithmSpec[],
    fd: number,
    { onFile, onOffer }: FileListener,
    isCancelled = false,
  ): Submission {
    const table = FileTable.forOne(specs.map((spec) => spec.digestBytes));
    const onDone = (row: number, elsewhere?: OfferResult) =>
      onFile(row, { ...table.outcome(row), ...elsewhere });
    const listener = this.#fileListener(table, [0], onOffer, onDone);
    return this.#submitDescriptors(specs, [fd], table, isCancelled, {
      ...listener,
      onPlainFiles: () => onDone(0),
    });
  }

  /** `hashDescriptor` for many, each with the row of its index. None may be offered. */
  hashDescriptors(
    specs: readonly AlgorithmSpec[],
    fds: readonly number[],
    table: FileTable,
    onRows: (count: number) => void,
  ): Submission {
    return this.#submitDescriptors(specs, fds, table, false, {
      onJob: () => onRows(1),
      onPlainFiles: onRows,
    });
  }

  #submitDescriptors(
    specs: readonly AlgorithmSpec[],
    fds: readonly number[],
    table: FileTable,
    isCancelled: boolean,
    listener: JobListener,
  ): Submission {
    const packed = new Uint8Array(new Int32Array(fds).buffer);
    const send = (batch: number) =>
      this.#addon.submitDescriptors(
        batch,
        this.#id,
        namesOf(specs),
        packed,
        isCancelled,
        table.bytes,
      );
    return this.#submit(fds.length, send, listener);
  }

  /** Closes a stranger's descriptor on a lane thread, because even that can block. */
  discardDescriptor(fd: number, onClosed: () => void): void {
    this.hashDescriptor([], fd, { onFile: onClosed }, true);
  }

  /** Gives a packed state for each job, or with `isLast` its digest. */
  hashBytes(jobs: readonly ByteJob[], isLast = false): ByteWork {
    const work: Submission[] = [];
    const outputs = new Promise<Buffer[]>((resolve, reject) => {
      const results: Buffer[] = [];
      let failure: Failure | undefined;
      let ended = 0;
      for (const [index, { spec, state = NO_BYTES, pieces }] of jobs.entries()) {
        const onJob: JobListener['onJob'] = (_, status, bytes, start, end) => {
          failure ??= failureOfStatus(status);
          results[index] = bytes?.subarray(start, end) ?? Buffer.alloc(0);
          if (++ended < jobs.length) return;
          if (failure === undefined) resolve(results);
          else reject(errorFor(failure, 'the bytes'));
        };
        const send = (batch: number) =>
          this.#addon.submitBytes(batch, this.#id, spec.name, pieces, state, isLast);
        work.push(this.#submit(1, send, { onJob }));
      }
    });
    return new ByteWork(work, outputs);
  }

  /** Cancels what is left. Submit nothing afterwards. */
  close(): void {
    if (this.#finalBytesRead !== undefined) return;
    this.#finalBytesRead = this.bytesRead;
    for (const batch of this.#batches) batch.cancel();
    this.#freeIfUnused();
  }

  #freeIfUnused(): void {
    if (this.#finalBytesRead === undefined || this.#batches.size > 0) return;
    this.#addon.closeChannel(this.#id);
    channelIds.give(this.#id);
  }

  readonly #onBatchEnd = (batch: LaneBatch): void => {
    this.#batches.delete(batch);
    this.#freeIfUnused();
  };

  #submit(count: number, send: (batch: number) => void, listener: JobListener): Submission {
    if (this.#finalBytesRead !== undefined) throw new Error('The channel is closed');
    const batch = this.#ledger.submit(count, send, listener, this.#onBatchEnd);
    this.#batches.add(batch);
    if (count > 1) this.#addon.wakeLaneThreads();
    else this.#ledger.wakeSoon();
    return batch;
  }

  /** `onDone` also gets what an offer was finished with, unless the lanes then failed the file. */
  #fileListener(
    table: FileTable,
    rows: readonly number[],
    onOffer: FileListener['onOffer'],
    onDone: (row: number, elsewhere: OfferResult | undefined) => void,
  ): JobListener {
    let hashedElsewhere: Map<number, OfferResult> | undefined;
    return {
      onOffer(batch, index, fd, size) {
        hashedElsewhere ??= new Map();
        onOffer!(new Offer(batch, index, fd, size, hashedElsewhere));
      },
      onJob(index, status, outputs, start, end) {
        if (end > start) table.putExtras(rows[index]!, outputs!, start, end);
        onDone(rows[index]!, status === 0 ? hashedElsewhere?.get(index) : undefined);
      },
    };
  }
}
