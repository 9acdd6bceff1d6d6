import type * as BullMq from 'bullmq';
import type * as IoRedis from 'ioredis';
import { DigestdError, messageOf, optional } from '#system';
import type { QueueAddress } from './address.js';
import { KEY_PREFIX, RUNS_KEY, runKeys } from './protocol.js';

const RETRY_MS = 250;
// Longer than any blocking command of ours or of BullMQ's.
const SILENCE_MS = 30_000;

function loadLibraries(): [typeof BullMq, typeof IoRedis] {
  // With DEBUG=*, which may be meant for another program, ioredis would log the password.
  if (process.env.DEBUG) process.env.DEBUG += ',-ioredis:*';
  return [optional('bullmq'), optional('ioredis')];
}

/** A connection to Redis or Valkey. Once made, it outlasts any outage: commands wait. */
export class Server {
  readonly label: string;
  readonly redis: IoRedis.Redis;
  readonly #bullmq: typeof BullMq;
  readonly #password: string | undefined;
  readonly #onNotice: (message: string) => void;
  #lastComplaint: string | undefined;

  private constructor({ label, options }: QueueAddress, onNotice: (message: string) => void) {
    const [bullmq, { Redis }] = loadLibraries();
    this.#bullmq = bullmq;
    this.label = label;
    this.#password = options.password;
    this.#onNotice = onNotice;
    this.redis = new Redis({
      ...options,
      maxRetriesPerRequest: null,
      retryStrategy: () => RETRY_MS,
      socketTimeout: SILENCE_MS,
      disconnectTimeout: 0,
      // After a fail-over, the name leads to the new primary.
      reconnectOnError: ({ message }) => message.startsWith('READONLY'),
    });
  }

  static async connect(address: QueueAddress, onNotice: (message: string) => void) {
    const server = new Server(address, onNotice);
    const { redis, label } = server;
    try {
      await new Promise((resolve, reject) => {
        const onClose = () => reject(new Error('the server hung up; does it expect rediss://?'));
        redis.once('ready', resolve).on('error', reject).once('close', onClose);
      });
      await server.#tryCommands();
    } catch (error) {
      redis.disconnect();
      const message = `Cannot use the queue at ${label}: ${server.#describe(error)}`;
      throw new DigestdError('ERR_DIGESTD_QUEUE_UNREACHABLE', message);
    }
    let isLost = false;
    redis.on('reconnecting', () => {
      if (!isLost) onNotice(`lost the queue at ${label}; waiting for it`);
      isLost = true;
    });
    redis.on('ready', () => {
      isLost = false;
      onNotice(`the queue at ${label} is back`);
    });
    redis.on('error', (error) => error.name === 'ReplyError' && server.complain(error));
    return server;
  }

  /** Tells of a failed command that will be tried again, but not of the same one twice in a row. */
  readonly complain = (error: unknown): void => {
    const text = this.#describe(error);
    if (text === this.#lastComplaint || this.redis.status === 'end') return;
    this.#lastComplaint = text;
    this.#onNotice(`the queue at ${this.label}: ${text}`);
  };

  /** Runs the commands in one round trip, and rejects if any fails. */
  async runAll(commands: (string | number)[][]): Promise<unknown[]> {
    const replies = (await this.redis.pipeline(commands as string[][]).exec()) ?? [];
    return replies.map(([error, reply]) => {
      if (error) throw error;
      return reply;
    });
  }

  queueOf(run: string): BullMq.Queue {
    const queue = new this.#bullmq.Queue(run, {
      connection: this.redis,
      prefix: KEY_PREFIX,
      streams: { events: { maxLen: 16 } },
    });
    return queue.on('error', () => {});
  }

  workerOf(run: string, leaseMs: number, work: (data: unknown) => Promise<void>): BullMq.Worker {
    const worker = new this.#bullmq.Worker(run, ({ data }) => work(data), {
      connection: this.redis,
      prefix: KEY_PREFIX,
      lockDuration: leaseMs,
      lockRenewTime: leaseMs / 3,
      stalledInterval: Math.ceil(leaseMs / 3),
      maxStalledCount: Number.MAX_SAFE_INTEGER,
      runRetryDelay: RETRY_MS,
    });
    // A lost lock or connection costs no answer: the coordinator asks again for what it lacks.
    return worker.on('error', () => {});
  }

  /** Removes all that a run left. Its name is never used again. */
  async sweep(run: string): Promise<void> {
    await this.redis.del(Object.values(runKeys(run)));
    // BullMQ's `obliterate` writes keys before it deletes them, and fails if two run at once.
    const match = `${KEY_PREFIX}:${run.replace(/[^\w-]/g, '\\$&')}:*`;
    for await (const keys of this.redis.scanStream({ match, count: 1000 })) {
      if (keys.length > 0) await this.redis.unlink(keys);
    }
    await this.redis.zrem(RUNS_KEY, run);
  }

  /** Gives `lastSteps` a moment, unless the server is away. */
  async close(lastSteps: () => Promise<unknown>): Promise<void> {
    if (this.redis.status === 'ready') {
      const patience = new Promise((resolve) => setTimeout(resolve, 5000).unref());
      await Promise.race([lastSteps().catch(this.complain), patience]);
    }
    this.redis.disconnect();
  }

  /** A replica, a cluster, an old server or a user with too few rights would else be waited on for ever. */
  async #tryCommands(): Promise<void> {
    await this.runAll([
      ['info', 'server'],
      ['eval', 'return 0', 0],
      ['lpop', runKeys('').answers, 1],
      // A cluster of one shard has every key, but takes no command on keys of two slots.
      ['exists', RUNS_KEY, runKeys('').answers],
    ]);
  }

  #describe(error: unknown): string {
    const text = messageOf(error).split('\n')[0] || String((error as { code?: string }).code);
    if (text.startsWith('NOAUTH')) return 'it needs a password; set DIGESTD_QUEUE_PASSWORD';
    if (/^(CROSSSLOT|MOVED|CLUSTERDOWN)/.test(text)) {
      return 'it is a Redis Cluster; use a server with cluster mode off';
    }
    // A server that does not know a command repeats its arguments.
    const plain = text.replace(/, with args beginning with.*/, '');
    return this.#password ? plain.replaceAll(this.#password, '***') : plain;
  }
}
