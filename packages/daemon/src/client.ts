import type { DigestMethod, LibraryContext } from '#engines';
import { EngineChannel, LaneChannel, type Priority } from '#engines/pool';
import type { MethodFields } from '#protocol';
import { type Peer, socketAddon } from '#system/socket';
import { Account, type Limits, type Usage } from './limits.js';

/** The part of pino's interface that the daemon uses. */
export interface Logger {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

export interface Tally {
  jobs: number;
  bytesHashed: number;
}

/** What all clients share. A reload changes it in place. */
export interface DaemonState {
  readonly log: Logger;
  readonly used: Usage;
  readonly totals: Tally & { algorithmBytes: number; refused: number; failed: number };
  /** When each client last had bytes hashed, the longest ago first. */
  readonly lastWorkMs: Map<Client, number>;
  limits: Limits;
  library: LibraryContext;
  /** A request that is not just a question has begun or ended. */
  onWork(): void;
}

// Longer than a lone client stays away, or two of them would never meet.
const COMPANY_MS = 3000;

function cached<Key, Value>(cache: Map<Key, Value>, key: Key, make: () => Value): Value {
  if (!cache.has(key)) cache.set(key, make());
  return cache.get(key)!;
}

/** What the daemon holds for one connection. Its channels give it a fair share of the threads. */
export class Client {
  readonly daemon: DaemonState;
  readonly peer: Peer;
  readonly account: Account;
  readonly totals: Tally = { jobs: 0, bytesHashed: 0 };
  /** Frees the contexts that it has left open. */
  closeContexts: (() => void) | undefined;
  sharedMemory: Buffer | undefined;
  nextStatus: Promise<{ readonly fields: object }> | undefined;
  readonly #lanes = new Map<Priority | 'inspection', LaneChannel>();
  readonly #engines = new Map<Priority, EngineChannel>();

  constructor(daemon: DaemonState, peer: Peer) {
    this.daemon = daemon;
    this.peer = peer;
    this.account = new Account(daemon);
  }

  /** Among the daemon's own software only: nothing is loaded at a client's word, and no device waited for. */
  resolve({ algorithm, engine, properties }: MethodFields): DigestMethod {
    return this.daemon.library.withoutDevices.resolve(algorithm, { engine, properties });
  }

  /** For a reply: whether this client has anyone to share lanes with, just now and of late. */
  get company(): { alone: boolean; others: boolean } {
    const { used, lastWorkMs } = this.daemon;
    const alone = used.requests === this.account.used.requests;
    if (!alone) return { alone, others: true };
    const sinceMs = performance.now() - COMPANY_MS;
    for (const [client, atMs] of lastWorkMs) {
      if (atMs < sinceMs) lastWorkMs.delete(client);
      else if (client !== this) return { alone, others: true };
    }
    return { alone, others: false };
  }

  noteWork(): void {
    this.daemon.lastWorkMs.delete(this);
    this.daemon.lastWorkMs.set(this, performance.now());
  }

  lanes(priority: Priority): LaneChannel {
    return cached(this.#lanes, priority, () => new LaneChannel({ priority, localOnly: true }));
  }

  /** Offers back each descriptor that is safe to read. Even a look at one can hang. */
  inspection(): LaneChannel {
    return cached(this.#lanes, 'inspection', () => {
      const channel = new LaneChannel({ priority: 'interactive', localOnly: true });
      channel.offerFrom(0);
      return channel;
    });
  }

  engines(priority: Priority): EngineChannel {
    const options = { priority, stallMs: this.daemon.limits.stuckMs, alwaysOnWorkers: true };
    return cached(this.#engines, priority, () => new EngineChannel(options));
  }

  /** Call it when the connection has closed and its last request has settled. */
  release(): void {
    this.daemon.lastWorkMs.delete(this);
    this.closeContexts?.();
    for (const channel of [...this.#lanes.values(), ...this.#engines.values()]) channel.close();
    if (!this.sharedMemory) return;
    socketAddon().releaseSharedMemory(this.sharedMemory);
    this.account.give('sharedBytes', this.sharedMemory.length);
  }
}
