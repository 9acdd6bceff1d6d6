import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Queue } from 'bullmq';
import { DigestdError, Signal } from '#system';
import {
  type Answer,
  type Batch,
  BEAT_MS,
  checkOf,
  type Notice,
  RUNS_KEY,
  readAnswer,
  runKeys,
  VERSION,
} from './protocol.js';
import type { Roster } from './roster.js';
import type { Server } from './server.js';

const SPARE_BATCHES = 32;
const ANSWERS_AT_ONCE = 64;
const AUDIT_MS = 1000;
// Longer than BullMQ takes to hand on the job of a worker that died.
const IDLE_LEASES = 3;
const FIRST_COMPLAINT_MS = 2000;
const NEXT_COMPLAINT_MS = 60_000;

export interface DispatcherSetup {
  readonly server: Server;
  readonly roster: Roster;
  readonly leaseMs: number;
  readonly timeoutMs: number;
  describeRun(): Pick<Notice, 'base' | 'witnesses' | 'bypassCache'>;
  onNotice(message: string): void;
}

interface OwedBatch {
  readonly text: string;
  readonly files: number;
  jobId: string;
  /** The last audit found no job for it. Its answer may have been on the way. */
  wasAbsent: boolean;
  resolve(answer: Answer): void;
  reject(error: unknown): void;
}

/**
 * Gets each batch one answer. This process alone knows what is still owed, and queues again
 * whatever the server or a worker loses, so neither has to keep anything.
 */
export class Dispatcher {
  readonly #setup: DispatcherSetup;
  readonly #server: Server;
  readonly #listener: Server['redis'];
  readonly #owed = new Map<number, OwedBatch>();
  readonly #watchdog = setInterval(() => this.#watch(), BEAT_MS);
  readonly #startedMs = Date.now();
  readonly #roomMade = new Signal();
  #unsent = new Set<OwedBatch>();
  #run!: { readonly name: string; readonly queue: Queue; isAnnounced: boolean };
  #batches = 0;
  #jobs = 0;
  #capacity = SPARE_BATCHES;
  #auditedMs = performance.now();
  /** Counted in ticks, so that a time when this process was blocked does not count. */
  #unattendedMs = 0;
  /** For how many ticks batches have been owed, while the workers had none. */
  #idleTicks = 0;
  #complainAfterMs = FIRST_COMPLAINT_MS;
  #failure: Error | undefined;

  constructor(setup: DispatcherSetup) {
    this.#setup = setup;
    this.#server = setup.server;
    this.#listener = setup.server.redis.duplicate().on('error', () => {});
    this.#beginRun();
    void this.#repeat(() => this.#beat().then(() => sleep(BEAT_MS, undefined, { ref: false })));
    void this.#repeat(() => this.#listen());
  }

  /** Resolves when another batch may be sent. */
  room(): Promise<void> {
    return this.#roomMade.until(() => this.#owed.size < this.#capacity);
  }

  send(work: Pick<Batch, 'algorithms' | 'files'>): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.#failure) throw this.#failure;
      const id = ++this.#batches;
      const text = JSON.stringify({ version: VERSION, id, ...work } satisfies Batch);
      const batch = {
        text,
        files: work.files.length,
        jobId: '',
        wasAbsent: false,
        resolve,
        reject,
      };
      this.#owed.set(id, batch);
      this.#enqueue(batch);
    });
  }

  async close(): Promise<void> {
    this.#fail(new DigestdError('ERR_DIGESTD_ABORTED', 'The queue was closed'));
    this.#listener.disconnect();
    await this.#server.close(() => this.#server.sweep(this.#run.name));
  }

  async #repeat(step: () => Promise<unknown>): Promise<void> {
    while (!this.#failure) {
      await step().catch((error) => {
        this.#complain(error);
        return sleep(BEAT_MS, undefined, { ref: false });
      });
    }
  }

  #complain(error: unknown): void {
    if (!this.#failure) this.#server.complain(error);
  }

  /** Workers sweep away a run whose notice has lapsed, so it then goes on under a new name. */
  #beginRun(): void {
    const name = randomBytes(8).toString('hex');
    this.#run = { name, queue: this.#server.queueOf(name), isAnnounced: false };
    this.#setup.roster.forgetMembers();
    this.#enqueueAll();
  }

  #enqueueAll(): void {
    for (const batch of this.#owed.values()) this.#enqueue(batch);
  }

  #enqueue(batch: OwedBatch): void {
    batch.jobId = `job-${++this.#jobs}`;
    batch.wasAbsent = false;
    if (this.#unsent.size === 0) setImmediate(() => this.#flush());
    this.#unsent.add(batch);
  }

  /** No job goes out before its run is listed: nobody would sweep it away. */
  #flush(): void {
    if (this.#failure || !this.#run.isAnnounced || this.#unsent.size === 0) return;
    const jobs = [...this.#unsent].map(({ text, jobId }) => ({
      name: 'batch',
      data: text,
      opts: { jobId, removeOnComplete: true, removeOnFail: true },
    }));
    this.#unsent = new Set();
    this.#run.queue.addBulk(jobs).catch((error) => this.#complain(error));
  }

  async #beat(): Promise<void> {
    const { roster, leaseMs, describeRun } = this.#setup;
    const run = this.#run;
    const keys = runKeys(run.name);
    const notice: Notice = { version: VERSION, ...describeRun(), leaseMs, refused: roster.refused };
    const condition = run.isAnnounced ? ['XX'] : [];
    const [isKept] = await this.#server.runAll([
      ['set', keys.notice, JSON.stringify(notice), 'PX', leaseMs, ...condition],
      ['zadd', RUNS_KEY, this.#startedMs, run.name],
    ]);
    if (this.#failure) return;
    if (!isKept) {
      this.#beginRun();
      return run.queue.close();
    }
    run.isAnnounced = true;
    this.#flush();
    const { gone, dropped } = roster.update(await this.#server.redis.hgetall(keys.workers));
    for (const batch of dropped.map((id) => this.#owed.get(id))) {
      if (batch) this.#enqueue(batch);
    }
    const slots = roster.inState('working').reduce((sum, each) => sum + each.slots, 0);
    this.#capacity = SPARE_BATCHES + 2 * slots;
    this.#roomMade.notify();
    if (gone.length > 0) await this.#server.redis.hdel(keys.workers, ...gone);
    if (performance.now() - this.#auditedMs > AUDIT_MS) await this.#audit();
  }

  /** Finds the batches that have neither a job nor an answer. */
  async #audit(): Promise<void> {
    const { name, queue } = this.#run;
    const owed = [...this.#owed];
    const [unread, ...found] = await this.#server.runAll([
      ['llen', runKeys(name).answers],
      ...owed.map(([, { jobId }]) => ['exists', queue.toKey(jobId)]),
    ]);
    this.#auditedMs = performance.now();
    for (const [at, [id, batch]] of owed.entries()) {
      const isLost = batch.wasAbsent && !found[at] && !unread && this.#owed.has(id);
      batch.wasAbsent = !found[at];
      if (isLost) this.#enqueue(batch);
    }
  }

  async #listen(): Promise<void> {
    const { answers } = runKeys(this.#run.name);
    const [first, rest] = await Promise.all([
      this.#listener.blpop(answers, 1),
      this.#listener.lpop(answers, ANSWERS_AT_ONCE),
    ]);
    for (const text of [first?.[1], ...(rest ?? [])]) {
      const answer = text === undefined ? undefined : readAnswer(text);
      const batch = answer && this.#owed.get(answer.id);
      if (!batch || answer.outcomes.length !== batch.files) continue;
      if (answer.check !== checkOf(batch.text, answer.outcomes)) continue;
      this.#owed.delete(answer.id);
      this.#unattendedMs = 0;
      this.#idleTicks = 0;
      batch.resolve(answer);
    }
    this.#roomMade.notify();
  }

  /** A job can outlast its place in the queue, as when the server evicts keys. */
  #isServed(): boolean {
    const { roster, leaseMs } = this.#setup;
    const { able } = roster;
    if (able.length === 0) return false;
    const isIdle = this.#owed.size > 0 && able.every(({ holding }) => holding.length === 0);
    this.#idleTicks = isIdle ? this.#idleTicks + 1 : 0;
    const mostTicks = Math.ceil((IDLE_LEASES * leaseMs) / BEAT_MS);
    if (this.#idleTicks === mostTicks) this.#enqueueAll();
    return this.#idleTicks < 2 * mostTicks;
  }

  /** On a timer of its own: while the server is away, a beat does not end. */
  #watch(): void {
    const { roster, timeoutMs, onNotice } = this.#setup;
    if (this.#isServed() || this.#owed.size === 0) {
      this.#unattendedMs = 0;
      this.#complainAfterMs = FIRST_COMPLAINT_MS;
      return;
    }
    this.#unattendedMs += BEAT_MS;
    const waitedMs = this.#unattendedMs;
    const others = {
      working: 'getting nowhere',
      busy: 'busy with an earlier run',
      refused: 'refused',
    } as const;
    const remarks = (['working', 'busy', 'refused'] as const)
      .filter((state) => roster.inState(state).length > 0)
      .map((state) => `; ${roster.inState(state).length} ${others[state]}`);
    const situation = `no worker serves this run at ${this.#server.label}${remarks.join('')}`;
    if (waitedMs > timeoutMs) {
      this.#fail(new DigestdError('ERR_DIGESTD_NO_WORKER', `Gave up: ${situation}`));
    } else if (waitedMs > this.#complainAfterMs) {
      this.#complainAfterMs = waitedMs + NEXT_COMPLAINT_MS;
      onNotice(`${situation}; waiting for "digestd worker"`);
    }
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    clearInterval(this.#watchdog);
    for (const batch of this.#owed.values()) batch.reject(error);
    this.#owed.clear();
    this.#roomMade.notify();
  }
}
