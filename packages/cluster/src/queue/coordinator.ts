import { stampOf, stampOfRead, statRegular, unpackDigests } from '#cluster/shard';
import { rootPrefix } from '#integrity/baseline';
import { quoteBytes } from '#integrity/names';
import { type FileSource, foldersWith } from '#integrity/source';
import type { OpenBatch, ScanOptions } from '#sdk';
import { type ByteString, invalidArgument, nextTurn } from '#system';
import { type FileTable, withPinnedFolder } from '#system/files';
import type { QueueAddress } from './address.js';
import { CHANGING } from './batch-reader.js';
import { inWorkerBatches, type SharedFile, sharedFilesOf } from './batching.js';
import { Dispatcher } from './dispatcher.js';
import type { Journal } from './journal.js';
import { type Answer, MAX_LEASE_MS, MIN_LEASE_MS, type StampedFile } from './protocol.js';
import { Roster, type WorkerFigures } from './roster.js';
import { Server } from './server.js';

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

  readonly source: FileSource = foldersWith((algorithms, options) => ({
    maxUnfinished: MAX_FILES_UNDER_WAY,
    start: (batch) => this.#start(batch, algorithms, options),
  }));

  close(): Promise<void> {
    return this.#dispatcher?.close() ?? this.#server.close(async () => {});
  }

  async #start(batch: OpenBatch, algorithms: readonly string[], options: ScanOptions) {
    const shared = sharedFilesOf(batch, this.#base);
    const sharedRows = new Set(shared.map(({ row }) => row));
    const others = batch.rows.filter((row) => !sharedRows.has(row));
    void this.#readHere(batch, others);
    const unknown = shared.filter((file) => {
      const digests = this.journal?.recall(file, algorithms.join());
      const known = digests && unpackDigests(digests, algorithms, file.stat);
      if (known) batch.adopt(file.row, known);
      return !known;
    });
    for (const files of inWorkerBatches(unknown)) {
      await this.#dispatcher?.room();
      this.#settle(batch, files, algorithms, options).catch(batch.fail);
    }
    // The walk never waits, and answers and beats need their turn.
    await nextTurn();
  }

  async #readHere({ table, hashHere }: OpenBatch, rows: readonly number[]): Promise<void> {
    await hashHere(rows);
    this.readHere += rows.filter((row) => table.failure(row) === undefined).length;
  }

  async #settle(
    batch: OpenBatch,
    files: readonly SharedFile[],
    algorithms: readonly string[],
    options: ScanOptions,
  ): Promise<void> {
    const stamped = files.map(({ key, stat }): StampedFile => [key, stampOf(stat)]);
    const answer = await this.#ask(algorithms, stamped, options);
    const unanswered = files.filter((file, at) => {
      const outcome = answer.outcomes[at]!;
      const known = unpackDigests(outcome, algorithms, file.stat);
      if (!known) return true;
      this.journal?.keep(file, algorithms.join(), outcome);
      this.#roster.credit(answer.worker, known.size);
      batch.adopt(file.row, known);
      return false;
    });
    await this.#readHere(
      batch,
      unanswered.map(({ row }) => row),
    );
    this.#judge(answer, files, unanswered, batch.table);
  }

  #ask(algorithms: readonly string[], files: StampedFile[], options: ScanOptions) {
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
          const stat = withPinnedFolder((folder) =>
            statRegular(folder, { root: this.#base, key }, false),
          );
          return stat && stampOf(stat) === stamp;
        }),
      }),
    });
    return this.#dispatcher.send({ algorithms, files });
  }

  /** Refuses a worker that failed on most of a batch, though the files are here as they were. */
  #judge(answer: Answer, files: readonly SharedFile[], readHere: SharedFile[], table: FileTable) {
    const outcomeOf = (file: SharedFile) => answer.outcomes[files.indexOf(file)]!;
    const wrong = readHere.filter(
      (file) => outcomeOf(file) !== CHANGING && stampOfRead(table, file.row) === stampOf(file.stat),
    );
    if (2 * wrong.length <= files.length) return;
    const [name, cause] = [quoteBytes(wrong[0]!.key), outcomeOf(wrong[0]!).slice(1)];
    this.#roster.refuse(
      answer.worker,
      `it cannot read files that the coordinator can, such as ${name} (${cause})`,
    );
  }
}
