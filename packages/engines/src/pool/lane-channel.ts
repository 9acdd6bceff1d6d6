import type { AlgorithmSpec } from '#engines';
import { IdPool, type JobListener, type LaneBatch, laneLedger } from './lane-ledger.js';
import { CHANNEL_FLAGS } from './native.js';
import {
  type Failure,
  type FileDigests,
  type FileOutcome,
  NO_STAT,
  type ReadOptions,
  type Submission,
} from './outcome.js';

export interface LaneOptions extends ReadOptions {
  /** Refuses what is not a read-only, regular file on a local file system. */
  readonly localOnly?: boolean;
}

/** An open, unread file. It stays open until exactly one of the two functions is called. */
export interface Offer {
  readonly fd: number;
  hashHere(): void;
  finish(result: FileDigests | { readonly failure: Failure }): void;
}

export interface FileListener {
  onFile(index: number, outcome: FileOutcome): void;
  onOffer?(offer: Offer): void;
}

const NUL = new Uint8Array(1);
const NO_STATE = new Uint8Array(0);
const channelIds = new IdPool();

/** No path may hold a NUL. */
function packPaths(paths: readonly (string | Buffer)[]): Buffer {
  // One call into Node for all of them costs much less than one for each.
  if (paths.every((path) => typeof path === 'string')) return Buffer.from(`${paths.join('\0')}\0`);
  return Buffer.concat(
    paths.flatMap((path) => [typeof path === 'string' ? Buffer.from(path) : path, NUL]),
  );
}

function namesOf(specs: readonly AlgorithmSpec[]): string {
  return specs.map((spec) => spec.name).join(',');
}

/** One caller's line to the lane threads. Channels take turns, however much each has queued. */
export class LaneChannel {
  readonly #ledger = laneLedger();
  readonly #addon = this.#ledger.addon;
  readonly #id = channelIds.take();
  readonly #batches = new Set<LaneBatch>();
  readonly #hasStats: boolean;
  #finalBytesRead: number | undefined;

  constructor(options: LaneOptions) {
    const flags =
      (options.priority === 'interactive' ? CHANNEL_FLAGS.interactive : 0) |
      (options.regularOnly ? CHANNEL_FLAGS.regularOnly : 0) |
      (options.localOnly ? CHANNEL_FLAGS.localOnly : 0) |
      (options.bypassCache ? CHANNEL_FLAGS.bypassCache : 0) |
      (options.withoutStats ? CHANNEL_FLAGS.withoutStats : 0);
    this.#hasStats = !options.withoutStats;
    this.#addon.openChannel(this.#id, flags, Math.ceil(options.maxBytesPerSecond ?? 0));
  }

  get bytesRead(): number {
    return this.#finalBytesRead ?? this.#addon.channelBytesRead(this.#id);
  }

  /** From now on, local files of this size or more go to `onOffer`. `undefined` ends that. */
  offerFrom(bytes: number | undefined): void {
    if (this.#finalBytesRead === undefined) this.#addon.setOfferBytes(this.#id, bytes ?? -1);
  }

  hashPaths(
    specs: readonly AlgorithmSpec[],
    paths: readonly (string | Buffer)[],
    listener: FileListener,
  ): Submission {
    return this.#submit(
      paths.length,
      (batch) => this.#addon.submitPaths(batch, this.#id, namesOf(specs), packPaths(paths)),
      this.#fileListener(specs, listener),
    );
  }

  /** Takes the descriptor over, and closes it. A regular file is read from its start. */
  hashDescriptor(specs: readonly AlgorithmSpec[], fd: number, listener: FileListener): Submission {
    return this.#submit(
      1,
      (batch) => this.#addon.submitDescriptor(batch, this.#id, namesOf(specs), fd, false),
      this.#fileListener(specs, listener),
    );
  }

  /** Closes a stranger's descriptor on a lane thread, because even that can block. */
  discardDescriptor(fd: number, onClosed: () => void): void {
    const send = (batch: number) => this.#addon.submitDescriptor(batch, this.#id, '', fd, true);
    this.#submit(1, send, onClosed);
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
      ({ failure, outputBytes }, outputs, start) =>
        onDone(failure ? { failure } : outputs.subarray(start, start + outputBytes)),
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

  #fileListener(specs: readonly AlgorithmSpec[], listener: FileListener): JobListener {
    let hashedElsewhere: Map<number, Parameters<Offer['finish']>[0]> | undefined;
    const offer = (batch: number, index: number, fd: number): Offer => ({
      fd,
      hashHere: () => this.#resume(batch, index, false),
      finish: (result) => {
        hashedElsewhere ??= new Map();
        hashedElsewhere.set(index, result);
        this.#resume(batch, index, true);
      },
    });

    return (record, outputs, start) => {
      const { index, failure } = record;
      if (record.isOffer) return listener.onOffer!(offer(record.batch, index, record.fd));
      if (failure) return listener.onFile(index, { failure });
      const before = this.#hasStats ? record.before() : NO_STAT;
      const after = this.#hasStats ? record.after(before) : NO_STAT;
      const elsewhere = hashedElsewhere?.get(index);
      hashedElsewhere?.delete(index);
      if (elsewhere && 'size' in elsewhere) {
        const { size, digests } = elsewhere;
        return listener.onFile(index, { size, digests, before, after });
      }
      if (elsewhere) return listener.onFile(index, elsewhere);
      const digests: Buffer[] = [];
      let end = start;
      for (const { digestBytes } of specs) {
        digests.push(outputs.subarray(end, end + digestBytes));
        end += digestBytes;
      }
      return listener.onFile(index, { size: record.size, digests, before, after });
    };
  }
}
