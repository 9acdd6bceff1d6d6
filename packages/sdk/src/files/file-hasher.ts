import type { DigestMethod } from '#engines';
import {
  EngineChannel,
  type FileGroup,
  LaneChannel,
  laneLedger,
  MAX_LANE_ALGORITHMS,
  type Offer,
  type OnRows,
  type ReadOptions,
  type Submission,
} from '#engines/pool';
import {
  DAEMON_FROM_BYTES,
  daemonFromBytes,
  daemonMayAnswer,
  findDaemon,
  isDaemonFailure,
  loadClient,
  type OffloadMode,
  startDigest,
} from '#sdk';
import { hasCode, onAbort } from '#system';
import type { Failure, FileDigests, FileOutcome, FileTable } from '#system/files';

/** The requests that one submission has with the daemon. */
interface Errands {
  readonly running: Set<Submission>;
  isCancelled: boolean;
}

/** Hashes files by whichever way suits them: our lanes, our other engines, or the daemon. */
export class FileHasher {
  readonly #mode: OffloadMode;
  readonly #options: ReadOptions;
  readonly #errands = new Set<Errands>();
  #lanes: LaneChannel | undefined;
  #engines: EngineChannel | undefined;
  #streamed: EngineChannel | undefined;
  #bytesFromDaemon = 0;
  #isClosed = false;

  constructor(mode: OffloadMode, options: ReadOptions) {
    // The daemon reads at its own pace, through the cache.
    this.#mode = options.maxBytesPerSecond || options.bypassCache ? 'never' : mode;
    this.#options = options;
  }

  get bytesRead(): number {
    const parts = [this.#lanes, this.#engines, this.#streamed];
    const atDaemon = [...this.#errands].flatMap(({ running }) => [...running]);
    return [...parts, ...atDaemon].reduce(
      (sum, it) => sum + (it?.bytesRead ?? 0),
      this.#bytesFromDaemon,
    );
  }

  /** A descriptor has the first row, and stays open. Returns the way to cancel. */
  hash(
    methods: readonly DigestMethod[],
    files: FileGroup | number,
    table: FileTable,
    onRows: OnRows,
  ): () => void {
    const errands: Errands = { running: new Set(), isCancelled: false };
    const fitsLanes = methods.length <= MAX_LANE_ALGORITHMS && methods.every((it) => it.fitsLanes);
    const submission = fitsLanes
      ? this.#onLanes(methods, files, table, onRows, errands)
      : this.#onEngines(methods, files, table, onRows);
    return () => {
      submission?.cancel();
      cancel(errands);
    };
  }

  /** Call it now and then: a daemon may have come or gone. */
  lookForDaemon(): void {
    // A scan has other files under way during a round trip, so being alone costs it nothing.
    const isScan = this.#options.priority === 'bulk';
    const paysFromBytes = isScan ? DAEMON_FROM_BYTES.file.shared : daemonFromBytes('file');
    const fromBytes = this.#mode === 'always' ? 0 : paysFromBytes;
    this.#lanes?.offerFrom(daemonMayAnswer(this.#mode) ? fromBytes : undefined);
  }

  close(): void {
    this.#isClosed = true;
    for (const channel of [this.#lanes, this.#engines, this.#streamed]) channel?.close();
    for (const errands of this.#errands) cancel(errands);
  }

  #onLanes(
    methods: readonly DigestMethod[],
    files: FileGroup | number,
    table: FileTable,
    onRows: OnRows,
    errands: Errands,
  ): Submission | undefined {
    this.#lanes ??= new LaneChannel(this.#options);
    this.lookForDaemon();
    const specs = methods.map((method) => method.spec);
    const onOffer = (offer: Offer) => void this.#passOn(offer, methods, errands);
    if (typeof files !== 'number') {
      return this.#lanes.hashFiles(specs, files, table, { onRows, onOffer });
    }
    const onFile = intoTable(table, [0], onRows);
    const own = laneLedger().addon.duplicateDescriptor(files);
    if (own >= 0) return this.#lanes.hashDescriptor(specs, own, { onFile, onOffer });
    onFile(0, { failure: own });
    return undefined;
  }

  #onEngines(
    methods: readonly DigestMethod[],
    files: FileGroup | number,
    table: FileTable,
    onRows: OnRows,
  ): Submission | undefined {
    const onFile = intoTable(table, typeof files === 'number' ? [0] : files.rows, onRows);
    if (typeof files === 'number')
      return this.#channelFor(methods).hashFiles(methods, [files], onFile);
    const { root, keys, opening } = files;
    if (opening === 'unseen') {
      for (const index of keys.keys()) onFile(index, { failure: 'deferred' });
      return undefined;
    }
    const targets = keys.map((key) => ({ root, key, opening }));
    return this.#channelFor(methods).hashFiles(methods, targets, onFile);
  }

  async #passOn(offer: Offer, methods: readonly DigestMethod[], errands: Errands): Promise<void> {
    let result: FileDigests | undefined;
    try {
      result = await this.#askDaemon(offer.fd, methods, errands);
    } catch (error) {
      return offer.finish({ failure: error as Error });
    }
    if (!result) {
      this.lookForDaemon();
      return offer.hashHere();
    }
    this.#bytesFromDaemon += result.size;
    offer.finish(result);
  }

  /** Gives nothing if the file is to be read here after all. */
  async #askDaemon(
    fd: number,
    methods: readonly DigestMethod[],
    errands: Errands,
  ): Promise<FileDigests | undefined> {
    const connection = await findDaemon(this.#mode);
    if (!connection) return undefined;
    const { laneAlgorithms } = connection.welcome;
    const pays = methods.every(({ spec }) => laneAlgorithms.includes(spec.name));
    const { startFile, fileDigests } = await loadClient();
    if (errands.isCancelled || this.#isClosed || (this.#mode === 'auto' && !pays)) return undefined;

    const exchange = startFile(connection, fd, methods, this.#options.priority);
    this.#errands.add(errands);
    errands.running.add(exchange);
    try {
      return await fileDigests(exchange, methods);
    } catch (error) {
      if (this.#mode === 'auto' || hasCode(error, 'ERR_DIGESTD_BAD_DESCRIPTOR')) return undefined;
      throw error;
    } finally {
      errands.running.delete(exchange);
      if (errands.running.size === 0) this.#errands.delete(errands);
    }
  }

  #channelFor(methods: readonly DigestMethod[]): EngineChannel {
    const isForced = this.#mode === 'always' && methods.every((method) => method.recipe);
    if (!isForced && !methods.some((method) => method.device)) {
      this.#engines ??= new EngineChannel(this.#options);
      return this.#engines;
    }
    const options = { offload: this.#mode, priority: this.#options.priority };
    this.#streamed ??= new EngineChannel({
      ...this.#options,
      startDigest: (method) => startDigest(method, options),
      hashElsewhere: async (fd, wanted, signal) => {
        if (!wanted.every((method) => method.recipe)) return undefined;
        const errands: Errands = { running: new Set(), isCancelled: signal.aborted };
        const stopListening = onAbort(signal, () => cancel(errands));
        return this.#askDaemon(fd, wanted, errands).finally(stopListening);
      },
    });
    return this.#streamed;
  }
}

function intoTable(table: FileTable, rows: readonly number[], onRows: OnRows) {
  return (index: number, outcome: FileOutcome): void => {
    table.put(rows[index]!, outcome);
    onRows(1, table.finish(rows[index]!));
  };
}

function cancel(errands: Errands): void {
  errands.isCancelled = true;
  for (const exchange of errands.running) exchange.cancel();
}

/** With `always`, a daemon that fails ends the whole call: it is no finding about a file. */
export function endsTheCall(failure: Failure): boolean {
  return failure instanceof Error && isDaemonFailure(failure);
}
