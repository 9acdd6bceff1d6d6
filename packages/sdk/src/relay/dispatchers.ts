// Streams gather their input in runs, and a dispatcher sends the runs of many streams off together.
import type { ByteWork, LaneChannel, Priority } from '#engines/pool';
import type { Advance, DaemonConnection } from '#sdk/client';
import { loadClient, type Route, requireDaemon } from '#sdk/core';
import { DigestdError, hasCode, lazy } from '#system';
import { type Backlog, BacklogPool, MAX_POOL_BYTES, SLOT_BYTES } from './backlog.js';
import { isMachineBusy, widestRegister } from './conditions.js';

/** A stream that is hashed in place, or by the daemon, never needs it. */
export const loadPool = lazy('#engines/pool', () => import('#engines/pool'));

const KiB = 1024;
const MiB = 1024 * KiB;

/** Each run costs a wake-up on both sides. With 1 MiB, that was a third of a client's time. */
const MAX_RUN_BYTES = 4 * MiB;
/** A stream's first runs are short, so that little of a short message is left for `final`. */
const FIRST_RUN_BYTES = 512 * KiB;
/** A crowd of streams. With no idle core to overlap on, enough for a few registers is one too. */
const CROWD_STREAMS = 32;
const CROWD_REGISTERS = 4;
/**
 * Slow streams wait for the next tick. Every process has its ticks at the same moments, so that their
 * runs reach the daemon together, and share its lanes.
 */
const TICK_MS = 50;
/** A shorter run waits on, for a second at most. */
const MIN_TICK_RUN_BYTES = 128 * KiB;
const TICKS_PER_SWEEP = 20;

/** After a refusal or a wrong answer, streams keep away from the daemon for this long. */
const REST_MS = 1000;
/** Streams that have had the daemon to themselves for so many bytes leave it, and save the copy. */
const LEAVE_ALONE_AFTER_BYTES = 16 * MiB;
/** Leaves some of the credit to the process's other requests. */
const MAX_JOBS_PER_REQUEST = 128;

export interface Run extends Advance {
  readonly mayFallBack: boolean;
  /** A run that is cancelled still ends by one of the three calls below. */
  isCancelled: boolean;
  /** Set while our own lanes have it. */
  work: ByteWork | undefined;
  hashHere(): void;
  succeed(states: Buffer[], route: Route): void;
  fail(error: unknown): void;
}

export interface Sender {
  readonly algorithms: string;
  /** Gives its backlog, if that is worth sending or has `minBytes`, and its last run has ended. */
  takeRun(minBytes: number): Run | undefined;
}

export abstract class Dispatcher {
  readonly pool: BacklogPool;
  /** The streams that have a backlog or a run, or wait for memory. */
  readonly #senders = new Set<Sender>();
  /** Those of them whose latest backlog is a copy of their own. */
  readonly #copiers = new Set<Sender>();
  #tickTimer: NodeJS.Timeout | undefined;
  #ticks = 0;

  constructor(pool: BacklogPool) {
    this.pool = pool;
  }

  protected abstract send(runs: Run[]): void;

  /**
   * A few streams each gather while their last run is hashed. Many streams keep the threads busy
   * without that, and have runs twice as long instead.
   */
  get isCrowded(): boolean {
    const { size } = this.#copiers;
    if (size >= CROWD_STREAMS) return true;
    return size >= CROWD_REGISTERS * widestRegister() && isMachineBusy(performance.now());
  }

  /** Gives nothing if there is no room, in which case `pool.released` will be notified. */
  openBacklog(sender: Sender, data: Uint8Array, bytesSeen: number): Backlog | undefined {
    this.#senders.add(sender);
    this.#copiers.add(sender);
    this.#awaitTick();
    const wanted = Math.min(MAX_RUN_BYTES, Math.max(FIRST_RUN_BYTES, 4 * bytesSeen)) / SLOT_BYTES;
    const share = this.pool.slots / this.#copiers.size / (this.isCrowded ? 1 : 2);
    const slots = Math.floor(Math.min(wanted, share)) || 1;
    let backlog = this.pool.open(data, slots, sender.algorithms);
    if (!backlog) {
      // Others may be sitting on the memory that this stream needs.
      this.flush(undefined, 1);
      backlog = this.pool.open(data, slots, sender.algorithms);
    }
    if (backlog && backlog.extent.holders > 1) this.#copiers.delete(sender);
    return backlog;
  }

  leave(sender: Sender): void {
    this.#senders.delete(sender);
    this.#copiers.delete(sender);
  }

  /** Sends `first`, and with it the runs that are well on their way to being full. */
  flush(first?: Run, minBytes = Infinity): void {
    const runs = first ? [first] : [];
    for (const sender of this.#senders) {
      const run = sender.takeRun(minBytes);
      if (run) runs.push(run);
    }
    if (runs.length > 0) this.send(runs);
  }

  #awaitTick(): void {
    this.#tickTimer ??= setTimeout(() => this.#tick(), TICK_MS - (Date.now() % TICK_MS)).unref();
  }

  #tick(): void {
    this.#tickTimer = undefined;
    this.flush(undefined, ++this.#ticks % TICKS_PER_SWEEP === 0 ? 1 : MIN_TICK_RUN_BYTES);
    if (this.#senders.size > 0) this.#awaitTick();
  }
}

class LaneDispatcher extends Dispatcher {
  readonly #channels: Partial<Record<Priority, LaneChannel>> = {};

  send(runs: Run[]): void {
    for (const run of runs) this.#hash(run).catch(run.fail);
  }

  async #hash(run: Run): Promise<void> {
    const { methods, priority, states, data } = run;
    try {
      const pool = this.#channels[priority] ? undefined : await loadPool();
      this.#channels[priority] ??= new pool!.LaneChannel({ priority });
    } catch (error) {
      // With no descriptor free to load the lanes, this thread still serves.
      if (hasCode(error, 'ERR_DIGESTD_IO')) return run.hashHere();
      throw error;
    }
    if (run.isCancelled) throw new DigestdError('ERR_DIGESTD_ABORTED', 'The run was cancelled');
    const jobs = methods.map(({ spec }, index) => ({ spec, state: states[index], pieces: [data] }));
    run.work = this.#channels[priority].hashBytes(jobs);
    run.succeed(await run.work.outputs, 'lanes');
  }
}

/** The lanes of this process, which all its streams share. */
export const OWN_LANES = new LaneDispatcher(new BacklogPool());

type Client = Awaited<ReturnType<typeof loadClient>>;

export class DaemonDispatcher extends Dispatcher {
  static readonly #opening = new WeakMap<DaemonConnection, Promise<DaemonDispatcher>>();
  static readonly #open = new WeakMap<DaemonConnection, DaemonDispatcher>();
  readonly connection: DaemonConnection;
  readonly #client: Client;
  readonly #isShared: boolean;
  #restsUntilMs = 0;
  #bytesAlone = 0;

  private constructor(connection: DaemonConnection, client: Client, shared: Buffer | undefined) {
    // Memory of its own, so that the daemon sees nothing of the streams that are not offloaded.
    super(new BacklogPool(shared));
    this.connection = connection;
    this.#client = client;
    this.#isShared = shared !== undefined;
  }

  static opened(connection: DaemonConnection | undefined): DaemonDispatcher | undefined {
    return connection && DaemonDispatcher.#open.get(connection);
  }

  static open(connection: DaemonConnection): Promise<DaemonDispatcher> {
    const open = async () => {
      const client = await loadClient();
      const bytes = Math.min(MAX_POOL_BYTES, connection.welcome.limits.sharedBytes);
      const shared = bytes >= SLOT_BYTES ? await client.shareMemory(connection, bytes) : undefined;
      const dispatcher = new DaemonDispatcher(connection, client, shared);
      DaemonDispatcher.#open.set(connection, dispatcher);
      return dispatcher;
    };
    if (!DaemonDispatcher.#opening.has(connection))
      DaemonDispatcher.#opening.set(connection, open());
    return DaemonDispatcher.#opening.get(connection)!;
  }

  /** Bytes that are copied through the socket, or hashed with no lanes, cost more than they save. */
  pays(methods: Run['methods'], nowMs: number): boolean {
    if (!this.connection.isAlone) this.#bytesAlone = 0;
    const isResting = nowMs < this.#restsUntilMs || this.#bytesAlone >= LEAVE_ALONE_AFTER_BYTES;
    return !isResting && this.#isShared && this.#hasLanesFor(methods);
  }

  protected send(runs: Run[]): void {
    const { connection } = this;
    const takesBatches = this.#isShared && connection.welcome.operations.includes('advanceMany');
    const maxJobs = Math.min(MAX_JOBS_PER_REQUEST, connection.welcome.limits.requests);
    let batch: Run[] = [];
    let jobs = 0;
    let bytes = 0;
    for (const run of runs) {
      const runBytes = this.#client.frameBytesOf(run);
      const fitsAlone = run.methods.length <= maxJobs && runBytes <= connection.maxBodyBytes;
      if (!connection.isUsable || !takesBatches || !fitsAlone || !this.#hasLanesFor(run.methods)) {
        this.#sendAlone(run);
        continue;
      }
      const fits =
        jobs + run.methods.length <= maxJobs && bytes + runBytes <= connection.maxBodyBytes;
      if (batch.length > 0 && (!fits || run.priority !== batch[0]!.priority)) {
        this.#sendBatch(batch);
        batch = [];
        jobs = bytes = 0;
      }
      batch.push(run);
      jobs += run.methods.length;
      bytes += runBytes;
    }
    if (batch.length > 0) this.#sendBatch(batch);
  }

  #hasLanesFor(methods: Run['methods']): boolean {
    const { laneAlgorithms } = this.connection.welcome;
    return methods.every(({ spec }) => laneAlgorithms.includes(spec.name));
  }

  #sendBatch(runs: Run[]): void {
    this.#deliver(runs, this.#client.advanceMany(this.connection, runs));
  }

  #sendAlone(run: Run): void {
    const { connection } = this;
    if (!connection.isUsable && run.mayFallBack) {
      OWN_LANES.send([run]);
      return;
    }
    // A daemon that is stopping finishes what it has begun, and its successor takes the rest.
    const advanced = connection.isUsable
      ? this.#client.advanceEach(connection, run, this.#isShared)
      : requireDaemon().then((successor) => this.#client.advanceEach(successor, run, false));
    this.#deliver(
      [run],
      advanced.then((states) => [states]),
    );
  }

  #deliver(runs: Run[], answer: Promise<Buffer[][]>): void {
    answer.then(
      (states) => {
        for (const [index, run] of runs.entries()) {
          if (run.mayFallBack) this.#bytesAlone += run.data.length;
          run.succeed(states[index]!, 'daemon');
        }
      },
      (error: unknown) => {
        this.#restsUntilMs = performance.now() + REST_MS;
        for (const run of runs) {
          if (run.mayFallBack) OWN_LANES.send([run]);
          else run.fail(error);
        }
      },
    );
  }
}
