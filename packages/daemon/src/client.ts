import type { DigestMethod, LibraryContext } from '#engines';
import { EngineChannel, LaneChannel, type Priority } from '#engines/pool';
import type { MethodFields } from '#protocol';
import { type Peer, socketAddon } from '#system/socket';
import type { Hardware } from './hardware.js';
import { Account, type Limits, type Usage } from './limits.js';
import type { Logger } from './logger.js';
import type { Operation, Reply } from './operation.js';
import type { ContextTable } from './operations/contexts.js';

export interface Tally {
  jobs: number;
  bytesHashed: number;
}

/** What all clients share. A reload changes it in place. */
export interface Commons {
  readonly log: Logger;
  readonly used: Usage;
  readonly totals: Tally & { refused: number; failed: number };
  limits: Limits;
  library: LibraryContext;
  hardware: Hardware | undefined;
  operations: ReadonlyMap<string, Operation>;
  /** A request that is not just a question has begun or ended. */
  onWork(): void;
}

function cached<Key, Value>(cache: Map<Key, Value>, key: Key, make: () => Value): Value {
  if (!cache.has(key)) cache.set(key, make());
  return cache.get(key)!;
}

/** What the daemon holds for one connection. Its channels give it a fair share of the threads. */
export class Client {
  readonly commons: Commons;
  readonly peer: Peer;
  readonly account: Account;
  readonly totals: Tally = { jobs: 0, bytesHashed: 0 };
  contexts: ContextTable | undefined;
  sharedMemory: Buffer | undefined;
  nextStatus: Promise<Reply> | undefined;
  readonly #lanes = new Map<Priority | 'vetting', LaneChannel>();
  readonly #engines = new Map<Priority, EngineChannel>();

  constructor(commons: Commons, peer: Peer) {
    this.commons = commons;
    this.peer = peer;
    this.account = new Account(commons);
  }

  /** Among the daemon's own software only: nothing is loaded at a client's word, and no device waited for. */
  resolve({ algorithm, engine, properties }: MethodFields): DigestMethod {
    return this.commons.library.withoutDevices.resolve(algorithm, { engine, properties });
  }

  /** No other client has work under way, so this one has nobody to share lanes with. */
  get isAlone(): boolean {
    return this.commons.used.requests === this.account.used.requests;
  }

  lanes(priority: Priority): LaneChannel {
    return cached(this.#lanes, priority, () => new LaneChannel({ priority, localOnly: true }));
  }

  /** Offers back each descriptor that is safe to read. Even a look at one can hang. */
  vetting(): LaneChannel {
    return cached(this.#lanes, 'vetting', () => {
      const channel = new LaneChannel({ priority: 'interactive', localOnly: true });
      channel.offerFrom(0);
      return channel;
    });
  }

  engines(priority: Priority): EngineChannel {
    const options = { priority, stallMs: this.commons.limits.stuckMs, alwaysOnWorkers: true };
    return cached(this.#engines, priority, () => new EngineChannel(options));
  }

  /** Call it when the connection has closed and its last request has settled. */
  release(): void {
    this.contexts?.closeAll();
    for (const channel of [...this.#lanes.values(), ...this.#engines.values()]) channel.close();
    if (!this.sharedMemory) return;
    socketAddon().releaseSharedMemory(this.sharedMemory);
    this.account.give('sharedBytes', this.sharedMemory.length);
  }
}
