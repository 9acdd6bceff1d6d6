import { setTimeout as sleep } from 'node:timers/promises';
import { defaultLibrary, type LibraryContext } from '#engines';
import { claimThreads, describeWorkers } from '#engines/pool';
import { type DaemonStatus, encodeFrame } from '#protocol';
import { DigestdError, lazy, socketPaths } from '#system';
import { type Peer, peerOf, socketAddon } from '#system/socket';
import { Acceptor } from './acceptor.js';
import { Client, type DaemonState, type Logger } from './client.js';
import { Connection } from './connection.js';
import type { Hardware } from './hardware.js';
import { type Limits, limitError, noUsage, settleLimits } from './limits.js';
import { advance, advanceMany, share } from './operations/advance.js';
import { contextOperations } from './operations/contexts.js';
import { hashFile, hashFiles } from './operations/file.js';
import { startSoftware } from './operations/software-digest.js';
import { errorFrame, type Operation, type Reply } from './requests.js';
import { claimSocketFile, type SocketFile } from './socket-file.js';
import { describeDaemon, describeLanes } from './status.js';

const DRAIN_TIMEOUT_MS = 10_000;
// A client that has had nothing under way for this long will not be cut off in mid-call.
const DRAIN_QUIET_MS = 250;
const DRAIN_POLL_MS = 10;
const STUCK_CHECK_MS = 1000;

const SILENT: Logger = { debug() {}, info() {}, warn() {}, error() {} };

const loadDevices = lazy('#daemon/devices', () => import('#daemon/devices'));

/** Loads nothing unless the configuration has devices. Close `previous` afterwards. */
async function startHardware(
  { library, log }: DaemonState,
  previous: Hardware | undefined,
): Promise<Hardware | undefined> {
  const hasDevices = library.engines.some(({ origin }) => origin === 'device');
  if (!hasDevices && !library.config?.hasSection('daemon_keys')) return undefined;
  return (await loadDevices()).startDevices(library, log, startSoftware, previous);
}

/** What a running daemon can change. */
export interface DaemonSettings {
  readonly limits?: Partial<Limits>;
  /** The engines that clients may ask for. The default is the default library. */
  readonly library?: LibraryContext;
  /** The default is the CPUs that the process may use. */
  readonly threads?: number;
}

export interface DaemonOptions extends DaemonSettings {
  /** A path, or a listening descriptor from a service manager, whose mode then says who may use it. */
  readonly socket?: string | number;
  /** The id of a group whose members may connect, beside the daemon's own user and root. */
  readonly group?: number;
  readonly log?: Logger;
  /** Too many threads are stuck, and only a new process is rid of them. */
  readonly onFatal?: (error: DigestdError) => void;
}

export class Daemon {
  readonly #options: DaemonOptions;
  readonly #shared: DaemonState;
  readonly #connections = new Set<Connection>();
  readonly #connectionsByUser = new Map<number, number>();
  readonly #operations = new Map<string, Operation>();
  #hardware: Hardware | undefined;
  #socketFile: SocketFile | undefined;
  #acceptor: Acceptor | undefined;
  #releaseThreads: (() => void) | undefined;
  #stuckTimer: NodeJS.Timeout | undefined;
  #lastWorkMs = performance.now();

  private constructor(options: DaemonOptions) {
    this.#options = options;
    this.#shared = {
      log: options.log ?? SILENT,
      used: noUsage(),
      totals: { jobs: 0, bytesHashed: 0, algorithmBytes: 0, refused: 0, failed: 0 },
      lastWorkMs: new Map(),
      limits: settleLimits({}, socketAddon().descriptorLimit()),
      library: options.library ?? defaultLibrary(),
      onWork: () => this.#onWork(),
    };
  }

  /** Resolves once the daemon is listening. */
  static async start(options: DaemonOptions = {}): Promise<Daemon> {
    const daemon = new Daemon(options);
    const { socket = socketPaths()[0], group } = options;
    try {
      // The socket first: a second daemon must fail before it touches the first one's devices.
      if (typeof socket === 'string') daemon.#socketFile = await claimSocketFile(socket, group);
      await daemon.reconfigure(options);
      const fd = daemon.#socketFile?.fd ?? (socket as number);
      daemon.#acceptor = new Acceptor(fd, daemon.#shared.log, (accepted) =>
        daemon.#admit(accepted),
      );
    } catch (error) {
      if (daemon.#socketFile) socketAddon().closeDescriptor(daemon.#socketFile.fd);
      await daemon.close();
      throw error;
    }
    return daemon;
  }

  /** How long the daemon has had no work. A question about its status is no work. */
  get idleMs(): number {
    const { requests, contexts } = this.#shared.used;
    return requests + contexts > 0 ? 0 : performance.now() - this.#lastWorkMs;
  }

  status(): DaemonStatus {
    return this.#describe();
  }

  /** Work under way goes on as it began, and connected clients keep their credit. */
  async reconfigure({ limits = {}, library, threads }: DaemonSettings): Promise<void> {
    const shared = this.#shared;
    shared.limits = settleLimits(limits, socketAddon().descriptorLimit());
    const releaseThreads = claimThreads(threads);
    this.#releaseThreads?.();
    this.#releaseThreads = releaseThreads;

    shared.library = library ?? shared.library;
    shared.library.registry.onTakenOut = (engine, reason) =>
      shared.log.error({ engine, reason }, 'took an engine out');
    const previous = this.#hardware;
    const hardware = await startHardware(shared, previous);
    const operations: Record<string, Operation> = {
      status: ({ client }) => this.#answerStatus(client),
      file: (request) => hashFile(request, hardware),
      files: hashFiles,
      share,
      advance,
      advanceMany,
      ...contextOperations(hardware),
      ...hardware?.operations,
    };
    this.#hardware = hardware;
    this.#operations.clear();
    for (const [name, operation] of Object.entries(operations))
      this.#operations.set(name, operation);
    await previous?.close();
  }

  /** Takes no more clients, lets those that it has finish what is under way, and closes. */
  async drain(timeoutMs = DRAIN_TIMEOUT_MS): Promise<void> {
    this.#stopListening();
    for (const connection of this.#connections) connection.sayGoodbye();
    this.#lastWorkMs = performance.now();
    const deadlineMs = performance.now() + timeoutMs;
    const isNeeded = () => this.#connections.size > 0 && this.idleMs < DRAIN_QUIET_MS;
    while (isNeeded() && performance.now() < deadlineMs) await sleep(DRAIN_POLL_MS);
    await this.close();
  }

  /** Cuts every client off. Those that may do so carry on in their own process. */
  async close(): Promise<void> {
    this.#stopListening();
    for (const connection of this.#connections) connection.close();
    clearInterval(this.#stuckTimer);
    this.#releaseThreads?.();
    await this.#hardware?.close();
    this.#hardware = undefined;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #stopListening(): void {
    this.#socketFile?.remove();
    this.#acceptor?.close();
    this.#socketFile = this.#acceptor = undefined;
  }

  #describe(asker?: Client): DaemonStatus {
    const clients = [...this.#connections].map((connection) => connection.client);
    return describeDaemon(this.#shared, this.#hardware, clients, !this.#acceptor, asker);
  }

  // A burst of these from one client shares one answer, so that it cannot hold up the loop.
  #answerStatus(asker: Client): Promise<Reply> {
    asker.nextStatus ??= Promise.resolve(this.#hardware?.refresh())
      .then(() => ({ fields: this.#describe(asker) }))
      .finally(() => {
        asker.nextStatus = undefined;
      });
    return asker.nextStatus;
  }

  #whyRefuse({ uid, gids }: Peer): DigestdError | undefined {
    const { socket, group } = this.#options;
    const { connections, connectionsPerUser } = this.#shared.limits;
    const isMember = group === undefined ? typeof socket === 'number' : gids.includes(group);
    if (uid !== 0 && uid !== process.geteuid!() && !isMember) {
      return new DigestdError('ERR_DIGESTD_DENIED', `The user ${uid} may not use this daemon`);
    }
    if (this.#connections.size >= connections) return limitError('connections', connections);
    if ((this.#connectionsByUser.get(uid) ?? 0) >= connectionsPerUser) {
      return limitError('connections for one user', connectionsPerUser);
    }
    return undefined;
  }

  #admit(fd: number): void {
    const peer = peerOf(fd);
    const refusal = peer && this.#whyRefuse(peer);
    if (refusal) {
      this.#shared.totals.refused++;
      this.#shared.log.debug({ clientPid: peer.pid, reason: refusal.message }, 'refused a client');
      socketAddon().socketSend(fd, encodeFrame(errorFrame(0, refusal)), []);
    }
    if (!peer || refusal) {
      socketAddon().closeDescriptor(fd);
      return;
    }
    const connection = new Connection(fd, new Client(this.#shared, peer), this.#operations, () => {
      this.#connections.delete(connection);
      this.#countConnection(peer.uid, -1);
    });
    this.#connections.add(connection);
    this.#countConnection(peer.uid, 1);
  }

  #countConnection(uid: number, change: number): void {
    const count = (this.#connectionsByUser.get(uid) ?? 0) + change;
    if (count > 0) this.#connectionsByUser.set(uid, count);
    else this.#connectionsByUser.delete(uid);
  }

  #onWork(): void {
    this.#lastWorkMs = performance.now();
    this.#stuckTimer ??= setInterval(() => this.#checkForStuckThreads(), STUCK_CHECK_MS).unref();
  }

  #checkForStuckThreads(): void {
    const shared = this.#shared;
    const stuck = describeLanes(shared).stuckThreads + describeWorkers().abandoned;
    const isFatal = stuck > shared.limits.stuckThreads;
    if (isFatal || shared.used.requests === 0) {
      clearInterval(this.#stuckTimer);
      this.#stuckTimer = undefined;
    }
    if (!isFatal) return;
    const error = new DigestdError('ERR_DIGESTD_STUCK', `${stuck} threads are stuck`);
    shared.log.error({ stuck }, 'too many threads are stuck');
    this.#options.onFatal?.(error);
  }
}
