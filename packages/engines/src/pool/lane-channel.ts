import type { AlgorithmSpec } from '#engines';
import {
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
export const MAX_LANE_ALGORITHMS = 8;
const CHANNEL_FLAGS = { interactive: 1, localOnly: 2, bypassCache: 4 };

export interface LaneOptions extends ReadOptions {
  /** Refuses what is not a read-only, regular file on a local file system. */
  readonly localOnly?: boolean;
}

/** An open, unread file. It stays open until exactly one of the two functions is called. */
export interface Offer {
  readonly fd: number;
  hashHere(): void;
  finish(result: OfferResult): void;
}

type OfferResult = FileDigests | { readonly failure: Failure };

export interface FileListener {
  onFile(index: number, outcome: FileOutcome): void;
  onOffer?(offer: Offer): void;
}

export interface RowListener {
  readonly onRows: OnRows;
  onOffer?(offer: Offer): void;
}

const NO_STATE = new Uint8Array(0);
const channelIds = new IdPool();

function namesOf(specs: readonly AlgorithmSpec[]): string {
  return specs.map((spec) => spec.name).join(',');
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
    { root, keys, opening, rows }: FileGroup,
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
    const send = (batch: number) =>
      this.#addon.submitDescriptor(batch, this.#id, namesOf(specs), fd, isCancelled, table.bytes);
    const listener = this.#fileListener(table, [0], onOffer, (row, elsewhere) =>
      onFile(row, { ...table.outcome(row), ...elsewhere }),
    );
    return this.#submit(1, send, listener);
  }

  /** Closes a stranger's descriptor on a lane thread, because even that can block. */
  discardDescriptor(fd: number, onClosed: () => void): void {
    this.hashDescriptor([], fd, { onFile: onClosed }, true);
  }

  /** Borrows `pieces`, of which there is at least one. Gives a packed state, or else the digest. */
  hashBytes(
    spec: AlgorithmSpec,
    state: Uint8Array | undefined,
    pieces: readonly Uint8Array[],
    isLast: boolean,
    onDone: (result: Buffer | { readonly failure: Failure }) => void,
  ): Submission {
    const work = this.#submit(
      1,
      (batch) =>
        this.#addon.submitBytes(batch, this.#id, spec.name, pieces, state ?? NO_STATE, isLast),
      {
        onJob(_, status, outputs, start, end) {
          const failure = failureOfStatus(status);
          onDone(failure ? { failure } : (outputs?.subarray(start, end) ?? Buffer.alloc(0)));
        },
      },
    );
    // At once: the caller goes on to gather its next run meanwhile.
    this.#addon.wakeLaneThreads();
    return work;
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

  #resume(batch: number, index: number, isHashedElsewhere: boolean): void {
    this.#addon.resumeJob(batch, index, isHashedElsewhere);
    this.#ledger.wakeSoon();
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
      onOffer: (batch, index, fd) =>
        onOffer!({
          fd,
          hashHere: () => this.#resume(batch, index, false),
          finish: (result) => {
            hashedElsewhere ??= new Map();
            hashedElsewhere.set(index, result);
            this.#resume(batch, index, true);
          },
        }),
      onJob(index, status, outputs, start, end) {
        if (end > start) table.putExtras(rows[index]!, outputs!, start, end);
        onDone(rows[index]!, status === 0 ? hashedElsewhere?.get(index) : undefined);
      },
    };
  }
}
