import type { DigestMethod } from '#engines';
import {
  EngineChannel,
  type FileGroup,
  fitLanes,
  LaneChannel,
  laneLedger,
  type Offer,
  type OnRows,
  type ReadOptions,
  type Submission,
  threadLimit,
} from '#engines/pool';
import {
  chooseRoute,
  connectedDaemon,
  daemonPresence,
  daemonThreshold,
  isDaemonFailure,
  isRouteWatched,
  laneWidth,
  mayFallBack,
  type OffloadMode,
  reportRoute,
} from '#sdk/core';
import { type ByteString, onAbort } from '#system';
import type { Failure, FileDigests, FileOutcome, FileRange, FileTable } from '#system/files';
import { startDigest } from '../start-digest.js';
import { DaemonFiles } from './daemon-files.js';

/** Hashes files by whichever route suits them: our lanes, our other engines, or the daemon. */
export class FileHasher {
  readonly #mode: OffloadMode;
  readonly #options: ReadOptions;
  readonly #atDaemon = new Set<DaemonFiles>();
  #lanes: LaneChannel | undefined;
  #engines: EngineChannel | undefined;
  #streamed: EngineChannel | undefined;
  /** The latest that the lanes were given. */
  #methods: readonly DigestMethod[] = [];
  /** With the lanes now, and the most that have been since there were none. */
  #files = 0;
  #mostFiles = 0;
  #bytesFromDaemon = 0;
  /** Set if the daemon took the last file: its device is local, and the next file may be like it. */
  #localDevice: number | undefined;
  #isClosed = false;

  constructor(mode: OffloadMode, options: ReadOptions) {
    // The daemon reads at its own pace, through the cache.
    this.#mode = options.maxBytesPerSecond || options.bypassCache ? 'never' : mode;
    this.#options = options;
  }

  get bytesRead(): number {
    const parts = [this.#lanes, this.#engines, this.#streamed, ...this.#atDaemon];
    return parts.reduce((sum, it) => sum + (it?.bytesRead ?? 0), this.#bytesFromDaemon);
  }

  /** A descriptor has the first row, and stays open. Returns the way to cancel. */
  hash(
    methods: readonly DigestMethod[],
    files: FileGroup | number,
    table: FileTable,
    onRows: OnRows,
    range = typeof files === 'number' ? undefined : files.range,
  ): () => void {
    // The lanes read a range only by a path, and the daemon gets one only as a stream.
    const lanesCanRead = !range || (typeof files !== 'number' && mayFallBack(this.#mode));
    if (lanesCanRead && fitLanes(methods)) return this.#onLanes(methods, files, table, onRows);
    const submission = this.#onEngines(methods, files, table, onRows, range);
    return () => submission?.cancel();
  }

  /**
   * Sends a large file straight to a busy daemon. Opening it on a lane thread costs two more
   * wake-ups, which is as much as hashing a megabyte. Gives nothing if `hash` must do the work.
   */
  sendAtOnce(
    methods: readonly DigestMethod[],
    path: ByteString,
    signal: AbortSignal | undefined,
  ): Promise<FileDigests | undefined> | undefined {
    const connection = connectedDaemon();
    if (!connection || this.#localDevice === undefined || !fitLanes(methods)) return undefined;
    this.#expect(methods, 0);
    const fromBytes = this.#fillsLanes() ? Infinity : this.#daemonThreshold();
    const { addon } = laneLedger();
    const fd =
      fromBytes < Infinity ? addon.openLocalFile(path, this.#localDevice, fromBytes) : undefined;
    if (fd === undefined) return undefined;
    this.#expect(methods, 1);
    return this.#askDaemon(fd, methods, signal).finally(() => {
      this.#files--;
      addon.closeDescriptor(fd);
    });
  }

  /** Call it now and then: a daemon may have come or gone. */
  lookForDaemon(): void {
    if (!this.#lanes) return;
    const fromBytes = this.#daemonThreshold();
    this.#lanes.offerFrom(fromBytes < Infinity ? fromBytes : undefined);
  }

  close(): void {
    this.#isClosed = true;
    for (const channel of [this.#lanes, this.#engines, this.#streamed]) channel?.close();
    for (const files of this.#atDaemon) files.cancel();
  }

  #expect(methods: readonly DigestMethod[], files: number): void {
    this.#methods = methods;
    this.#mostFiles = Math.max(this.#files === 0 ? 0 : this.#mostFiles, this.#files + files);
    this.#files += files;
  }

  #daemonThreshold(): number {
    const [mode, methods] = [this.#mode, this.#methods];
    const daemon = daemonPresence(mode);
    const fillsLanes = daemon !== 'absent' && this.#fillsLanes();
    const kind = this.#options.priority === 'bulk' ? 'scan' : 'file';
    return daemonThreshold({ kind, mode, methods }, { daemon, fillsLanes });
  }

  async #askDaemon(fd: number, methods: readonly DigestMethod[], signal: AbortSignal | undefined) {
    const atDaemon = new DaemonFiles(methods, this.#mode, this.#options.priority);
    const stopListening = onAbort(signal, () => atDaemon.cancel());
    this.#atDaemon.add(atDaemon);
    try {
      return await atDaemon.hashDescriptor(fd);
    } finally {
      this.#atDaemon.delete(atDaemon);
      stopListening();
    }
  }

  #fillsLanes(): boolean {
    let width = 1;
    for (const { spec } of this.#methods) width = Math.max(width, laneWidth(spec.name));
    return width === 1 || this.#mostFiles >= width * threadLimit();
  }

  #onLanes(
    methods: readonly DigestMethod[],
    files: FileGroup | number,
    table: FileTable,
    onRows: OnRows,
  ): () => void {
    const rows = typeof files === 'number' ? [0] : files.rows;
    this.#lanes ??= new LaneChannel(this.#options);
    this.#expect(methods, rows.length);
    this.lookForDaemon();

    const atDaemon = new DaemonFiles(methods, this.#mode, this.#options.priority);
    const onOffer = (offer: Offer) => {
      if (this.#isClosed) atDaemon.cancel();
      this.#atDaemon.add(atDaemon);
      atDaemon.take(offer);
    };
    let remaining = rows.length;
    const countRows: OnRows = (count, failure) => {
      this.#files -= count;
      remaining -= count;
      if (remaining === 0) {
        this.#atDaemon.delete(atDaemon);
        this.#bytesFromDaemon += atDaemon.bytesHashed;
        const wasSent = rows.length === 1 && atDaemon.bytesHashed > 0;
        this.#localDevice = wasSent ? Number(table.stat(rows[0]!).dev) : undefined;
        if (isRouteWatched()) reportLanes(methods, table, rows, atDaemon.bytesHashed);
      }
      onRows(count, failure);
    };

    const specs = methods.map((method) => method.spec);
    let submission: Submission | undefined;
    if (typeof files === 'number') {
      const onFile = intoTable(table, rows, countRows);
      const own = laneLedger().addon.duplicateDescriptor(files);
      if (own >= 0) submission = this.#lanes.hashDescriptor(specs, own, { onFile, onOffer });
      else onFile(0, { failure: own });
    } else {
      submission = this.#lanes.hashFiles(specs, files, table, { onRows: countRows, onOffer });
    }
    return () => {
      submission?.cancel();
      atDaemon.cancel();
    };
  }

  #onEngines(
    methods: readonly DigestMethod[],
    files: FileGroup | number,
    table: FileTable,
    onRows: OnRows,
    range: FileRange | undefined,
  ): Submission | undefined {
    const onFile = intoTable(table, typeof files === 'number' ? [0] : files.rows, onRows);
    if (typeof files === 'number')
      return this.#channelFor(methods).hashFiles(methods, [files], onFile, range);
    const { root, keys, opening } = files;
    if (opening === 'unseen') {
      for (const index of keys.keys()) onFile(index, { failure: 'deferred' });
      return undefined;
    }
    const targets = keys.map((key) => ({ root, key, opening }));
    return this.#channelFor(methods).hashFiles(methods, targets, onFile, range);
  }

  #channelFor(methods: readonly DigestMethod[]): EngineChannel {
    const mode = this.#mode;
    const hasDevice = methods.some((method) => method.device);
    if (!hasDevice && chooseRoute({ kind: 'file', mode, methods, bytes: 0 }) !== 'daemon') {
      this.#engines ??= new EngineChannel({ ...this.#options, onHashed: reportRoute });
      return this.#engines;
    }
    const { priority } = this.#options;
    this.#streamed ??= new EngineChannel({
      ...this.#options,
      startDigest: (method) => startDigest(method, { offload: mode, priority }),
      hashElsewhere: async (fd, wanted, signal) =>
        wanted.every((method) => method.recipe) && !signal.aborted
          ? this.#askDaemon(fd, wanted, signal)
          : undefined,
    });
    return this.#streamed;
  }
}

function reportLanes(
  methods: readonly DigestMethod[],
  table: FileTable,
  rows: readonly number[],
  bytesAtDaemon: number,
): void {
  const hashed = rows.filter((row) => table.failure(row) === undefined);
  const bytes = hashed.reduce((sum, row) => sum + table.bytesRead(row), -bytesAtDaemon);
  if (bytes > 0) reportRoute('lanes', methods, bytes);
}

function intoTable(table: FileTable, rows: readonly number[], onRows: OnRows) {
  return (index: number, outcome: FileOutcome): void => {
    table.put(rows[index]!, outcome);
    onRows(1, table.finish(rows[index]!));
  };
}

/** With `always`, a daemon that fails ends the whole call: it is no finding about a file. */
export function endsTheCall(failure: Failure): boolean {
  return failure instanceof Error && isDaemonFailure(failure);
}
