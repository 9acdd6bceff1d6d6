import {
  bytesOf,
  hashTheRest,
  resultFrom,
  stampOf,
  stampOfRead,
  statRegular,
} from '#cluster/shard';
import { type HashBatches, rootPrefix } from '#integrity/baseline';
import { quoteBytes } from '#integrity/names';
import type { FileRequest, FileResult, FilesOptions } from '#sdk';
import { type ByteString, invalidArgument, nextTurn, toFilePath } from '#system';
import type { QueueAddress } from './address.js';
import { CHANGING } from './batch-reader.js';
import { Dispatcher } from './dispatcher.js';
import type { Journal } from './journal.js';
import { type Parcel, parcelsOf } from './parcels.js';
import { type Answer, MAX_LEASE_MS, MIN_LEASE_MS, type StampedFile } from './protocol.js';
import { Roster, type WorkerFigures } from './roster.js';
import { Server } from './server.js';
import { inWindow, type Task } from './window.js';

const DEFAULT_LEASE_MS = 15_000;
const WITNESSES = 16;
/** Queued, or done and waiting for an earlier batch. */
const MAX_FILES_UNDER_WAY = 1 << 17;

export interface CoordinatorOptions {
  readonly address: QueueAddress;
  /** The folder that the workers have too. */
  readonly base: string | Buffer;
  /** How long a silent worker keeps its batches, and a silent coordinator its workers. */
  readonly leaseMs?: number | undefined;
  /** How long to wait with no worker. The default is for ever. */
  readonly timeoutMs?: number | undefined;
  onNotice(message: string): void;
}

/**
 * Has workers do the hashing. A worker's word counts only as a digest of the very file that this
 * process sees. Whatever else it says, this process reads the file, so every error is its own.
 */
export class Coordinator {
  /** The files that this process read: those outside the base, and those that a worker could not. */
  readHere = 0;
  /** Spares the workers what an interrupted run had them read. */
  journal: Journal | undefined;
  readonly #options: CoordinatorOptions;
  readonly #base: ByteString;
  readonly #leaseMs: number;
  readonly #server: Server;
  readonly #roster: Roster;
  readonly #witnesses: StampedFile[] = [];
  #dispatcher: Dispatcher | undefined;

  private constructor(options: CoordinatorOptions, base: ByteString, server: Server) {
    this.#options = options;
    this.#base = base;
    this.#leaseMs = Math.round(options.leaseMs ?? DEFAULT_LEASE_MS);
    this.#server = server;
    this.#roster = new Roster(this.#leaseMs, options.onNotice);
  }

  static async connect(options: CoordinatorOptions): Promise<Coordinator> {
    const { leaseMs = DEFAULT_LEASE_MS, address, onNotice } = options;
    if (!(leaseMs >= MIN_LEASE_MS && leaseMs <= MAX_LEASE_MS)) {
      throw invalidArgument('A lease is from one second to one hour');
    }
    const base = rootPrefix(options.base);
    return new Coordinator(options, base, await Server.connect(address, onNotice));
  }

  get workers(): WorkerFigures[] {
    return [...this.#roster.figures.values()];
  }

  readonly hashBatches: HashBatches = (algorithms, batches, options) =>
    this.#hash(algorithms, batches, options);

  close(): Promise<void> {
    return this.#dispatcher?.close() ?? this.#server.close(async () => {});
  }

  async *#hash<Request extends FileRequest>(
    algorithms: readonly string[],
    batches: AsyncIterable<readonly Request[]>,
    options: FilesOptions,
  ) {
    const tasks = this.#tasks(algorithms, batches, options);
    let bytes = 0;
    for await (const results of inWindow(tasks, MAX_FILES_UNDER_WAY, options)) {
      bytes += bytesOf(results);
      options.onProgress?.(bytes);
      yield results;
    }
  }

  async *#tasks<Request extends FileRequest>(
    algorithms: readonly string[],
    batches: AsyncIterable<readonly Request[]>,
    options: FilesOptions,
  ): AsyncGenerator<Task<FileResult<Request>>, void> {
    for await (const requests of batches) {
      for (const parcel of parcelsOf(requests, this.#base, !options.regularOnly)) {
        await this.#dispatcher?.room();
        yield { size: parcel.requests.length, results: this.#settle(parcel, algorithms, options) };
      }
      // The walk never waits, and answers and beats need their turn.
      await nextTurn();
    }
  }

  async #settle<Request extends FileRequest>(
    { requests, places }: Parcel<Request>,
    algorithms: readonly string[],
    options: FilesOptions,
  ): Promise<FileResult<Request>[]> {
    const { journal } = this;
    const used = algorithms.join();
    const known = places.map((place, at) => {
      const digests = place && journal?.recall(place, used);
      return digests ? resultFrom(requests[at]!, place.stat, digests, algorithms) : undefined;
    });
    const asked = [...places.keys()].filter((at) => places[at] && !known[at]);
    const files = asked.map((at): StampedFile => [places[at]!.key, stampOf(places[at]!.stat)]);
    const answer = files.length > 0 ? await this.#ask(algorithms, files, options) : undefined;
    for (const [index, at] of asked.entries()) {
      const outcome = answer!.outcomes[index]!;
      known[at] = resultFrom(requests[at]!, places[at]!.stat, outcome, algorithms);
      if (known[at]) journal?.keep(places[at]!, used, outcome);
    }
    const results = await hashTheRest(algorithms, requests, known, options);
    this.readHere += results.filter(({ error }, at) => !known[at] && !error).length;
    if (!answer) return results;
    const counted = asked.flatMap((at) => known[at] ?? []);
    this.#roster.credit(answer.worker, counted.length, bytesOf(counted));
    const readInstead = asked.map((at) => (known[at] ? undefined : results[at]));
    this.#judge(answer, files, readInstead);
    return results;
  }

  #ask(algorithms: readonly string[], files: StampedFile[], options: FilesOptions) {
    const witnesses = this.#witnesses;
    witnesses.unshift(...files.slice(0, WITNESSES / 4));
    witnesses.splice(WITNESSES);
    this.#dispatcher ??= new Dispatcher({
      server: this.#server,
      roster: this.#roster,
      leaseMs: this.#leaseMs,
      timeoutMs: this.#options.timeoutMs ?? Infinity,
      onNotice: this.#options.onNotice,
      describeRun: () => ({
        base: this.#base,
        bypassCache: Boolean(options.bypassCache),
        witnesses: witnesses.filter(([key, stamp]) => {
          const stat = statRegular(toFilePath(this.#base + key), false);
          return stat && stampOf(stat) === stamp;
        }),
      }),
    });
    return this.#dispatcher.send({ algorithms, files });
  }

  /** Refuses a worker that failed on most of a batch, though the files are here as they were. */
  #judge(answer: Answer, files: StampedFile[], readInstead: (FileResult | undefined)[]): void {
    const wrong = [...files.keys()].filter((at) => {
      const result = readInstead[at];
      if (!result || result.error || answer.outcomes[at] === CHANGING) return false;
      return stampOfRead(result) === files[at]![1];
    });
    if (2 * wrong.length <= files.length) return;
    const [name, cause] = [quoteBytes(files[wrong[0]!]![0]), answer.outcomes[wrong[0]!]!.slice(1)];
    this.#roster.refuse(
      answer.worker,
      `it cannot read files that the coordinator can, such as ${name} (${cause})`,
    );
  }
}
