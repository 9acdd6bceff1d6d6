import { type Credit, MIN_FRAME_BYTES } from '#protocol';
import { DigestdError, invalidArgument } from '#system';

const KiB = 1024;
const MiB = 1024 * KiB;

export const DEFAULT_LIMITS = {
  /** A frame's fields and body. Each connection may hold one unfinished frame. */
  frameBytes: 136 * KiB,
  connections: 2048,
  connectionsPerUser: 1536,
  requests: 32768,
  requestsPerClient: 512,
  descriptors: 8192,
  descriptorsPerClient: 256,
  /** The bodies of requests that are under way. */
  bytes: 128 * MiB,
  bytesPerClient: 8 * MiB,
  contexts: 16384,
  contextsPerClient: 1024,
  /** Memory of the clients' own that the daemon maps. */
  sharedBytes: 4096 * MiB,
  sharedBytesPerClient: 16 * MiB,
  /** How long a client may take over its `hello`, a frame, or reading a backlog of replies. */
  stallMs: 10_000,
  /** How long a thread or a worker may get nowhere before it counts as stuck. */
  stuckMs: 30_000,
  /** With more than this many stuck, the daemon gives up, so that it can be restarted. */
  stuckThreads: 32,
};

export type Limits = Readonly<typeof DEFAULT_LIMITS>;

// For Node itself, its workers, and the descriptors that one read can bring.
const RESERVED_DESCRIPTORS = 320;

/** The defaults with `chosen` over them, cut to the descriptors that the process may have. */
export function settleLimits(chosen: Partial<Limits>, descriptorLimit: number): Limits {
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(chosen)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(limits, name)) throw invalidArgument(`There is no limit "${name}"`);
    const least = name === 'frameBytes' ? MIN_FRAME_BYTES : 1;
    if (!Number.isSafeInteger(value) || value < least) {
      throw invalidArgument(`The limit "${name}" must be a whole number, ${least} or more`);
    }
    limits[name as keyof Limits] = value;
  }
  const spare = Math.max(descriptorLimit - RESERVED_DESCRIPTORS, descriptorLimit >> 1);
  limits.connections = Math.min(limits.connections, spare >> 1);
  limits.descriptors = Math.min(limits.descriptors, spare - limits.connections);
  return limits;
}

const RESOURCES = ['requests', 'descriptors', 'bytes', 'contexts', 'sharedBytes'] as const;
export type Resource = (typeof RESOURCES)[number];
export type Usage = Record<Resource, number>;

export function noUsage(): Usage {
  return { requests: 0, descriptors: 0, bytes: 0, contexts: 0, sharedBytes: 0 };
}

export function limitError(what: string, limit: number): DigestdError {
  return new DigestdError('ERR_DIGESTD_LIMIT', `The daemon's limit of ${limit} ${what} is reached`);
}

/** What one client has under way, held against its own credit and against the daemon's limits. */
export class Account {
  readonly used = noUsage();
  /** Fixed when the client connects, because it was promised. */
  readonly credit: Credit;
  readonly #all: { readonly used: Usage; readonly limits: Limits };

  constructor(all: { readonly used: Usage; readonly limits: Limits }) {
    this.#all = all;
    const { limits } = all;
    const credit = { frameBytes: limits.frameBytes, ...noUsage() };
    for (const name of RESOURCES) credit[name] = Math.min(limits[`${name}PerClient`], limits[name]);
    this.credit = credit;
  }

  /** Takes the amount, or gives the refusal. */
  take(resource: Resource, amount: number): DigestdError | undefined {
    const { used, limits } = this.#all;
    if (this.used[resource] + amount > this.credit[resource]) {
      return limitError(`${resource} for one client`, this.credit[resource]);
    }
    if (amount > 0 && used[resource] + amount > limits[resource]) {
      return limitError(`${resource} for all clients`, limits[resource]);
    }
    this.used[resource] += amount;
    used[resource] += amount;
    return undefined;
  }

  give(resource: Resource, amount: number): void {
    this.used[resource] -= amount;
    this.#all.used[resource] -= amount;
  }
}
