import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { quoteBytes } from '#integrity/names';
import { folderSource } from '#integrity/source';
import type { FilesOptions } from '#sdk';
import type { ByteString } from '#system';
import type { QueueAddress } from './address.js';
import {
  BEAT_MS,
  type Notice,
  type Presence,
  printable,
  RUNS_KEY,
  readNotice,
  runKeys,
  VERSION,
} from './protocol.js';
import { Root } from './root.js';
import { ServedRun } from './served-run.js';
import { Server } from './server.js';

const PRESENCE_KEPT_MS = 60_000;

export interface WorkerOptions {
  readonly address: QueueAddress;
  readonly root: string | Buffer;
  readonly ignoresInodes?: boolean | undefined;
  readonly reading: FilesOptions;
  /** Ends the worker. */
  readonly signal: AbortSignal;
  onNotice(message: string): void;
}

type Standing = Pick<Presence, 'state' | 'reason'>;

/** Serves one run at a time: the oldest whose tree it sees. */
class QueueWorker {
  readonly id = `${hostname()}-${process.pid}-${randomBytes(2).toString('hex')}`;
  readonly #server: Server;
  readonly #root: Root;
  readonly #options: WorkerOptions;
  readonly #onFailure: (error: unknown) => void;
  #standings = new Map<string, Standing>();
  #served: ServedRun | undefined;
  #beats = 0;
  #hasLeft = false;

  constructor(server: Server, root: Root, options: WorkerOptions, fail: (error: unknown) => void) {
    this.#server = server;
    this.#root = root;
    this.#options = options;
    this.#onFailure = fail;
  }

  async serve(): Promise<void> {
    while (!this.#hasLeft) {
      await this.#beat().catch(this.#server.complain);
      await sleep(BEAT_MS, undefined, { ref: false });
    }
  }

  async leave(): Promise<void> {
    this.#hasLeft = true;
    const ending = this.#leaveRun();
    const farewells = [...this.#standings.keys()].map((run) => [
      'hdel',
      runKeys(run).workers,
      this.id,
    ]);
    await this.#server.close(() => Promise.all([ending, this.#server.runAll(farewells)]));
  }

  async #beat(): Promise<void> {
    const server = this.#server;
    const runs = await server.redis.zrange(RUNS_KEY, '0', '-1');
    const texts = await server.runAll(runs.map((run) => ['get', runKeys(run).notice]));
    const live = new Map(runs.map((run, at) => [run, texts[at]] as const).filter(([, it]) => it));
    // Unlisted ones too: this worker may have written to a run after its coordinator swept it.
    const over = new Set([...runs, ...this.#standings.keys()].filter((run) => !live.has(run)));
    if (this.#served && !live.has(this.#served.run)) await this.#leaveRun();
    if (this.#hasLeft) return;

    const before = this.#standings;
    this.#standings = new Map([...live].map(([run, text]) => [run, this.#consider(run, text)]));
    const idle = { slots: 0, holding: [], bytesRead: 0 };
    const commands = [...this.#standings].flatMap(([run, standing]) => {
      if (standing.reason && standing.reason !== before.get(run)?.reason) {
        this.#options.onNotice(`refused for run ${printable(run)}: ${printable(standing.reason)}`);
      }
      const figures = run === this.#served?.run ? this.#served.figures : idle;
      const presence: Presence = { version: VERSION, beat: ++this.#beats, ...standing, ...figures };
      const { workers } = runKeys(run);
      return [
        ['hset', workers, this.id, JSON.stringify(presence)],
        ['pexpire', workers, PRESENCE_KEPT_MS],
      ];
    });
    await server.runAll(commands);
    for (const run of over) await server.sweep(run);
  }

  #consider(run: string, text: unknown): Standing {
    const notice = readNotice(text);
    const refusal = notice ? notice.refused[this.id] : `it speaks only protocol ${VERSION}`;
    const isServed = this.#served?.run === run;
    if (!notice || refusal) {
      if (isServed) void this.#leaveRun();
      return { state: 'refused', reason: refusal };
    }
    if (isServed) return { state: 'working' };
    if (this.#served) return { state: 'busy' };
    const treeKey = this.#root.locate(notice);
    if (treeKey === undefined) return { state: 'refused', reason: this.#root.whyNot(notice) };
    this.#joinRun(run, notice, treeKey);
    return { state: 'working' };
  }

  #joinRun(run: string, notice: Notice, treeKey: ByteString): void {
    this.#served = new ServedRun({
      server: this.#server,
      workerId: this.id,
      run,
      notice,
      root: this.#root,
      treeKey,
      reading: this.#options.reading,
      onFailure: this.#onFailure,
    });
    this.#options.onNotice(
      `joined run ${printable(run)}, in ${quoteBytes(this.#root.prefix + treeKey)}`,
    );
  }

  async #leaveRun(): Promise<void> {
    const served = this.#served;
    if (!served) return;
    this.#served = undefined;
    this.#options.onNotice(`left run ${printable(served.run)}, after ${served.files} files`);
    await served.end().catch(this.#server.complain);
  }
}

/** Resolves once `signal` has ended the worker. Rejects if it cannot start, or can hash no more. */
export async function runWorker(options: WorkerOptions): Promise<void> {
  const { address, reading, signal, onNotice } = options;
  const root = new Root(options.root, options.ignoresInodes);
  // Options that cannot work fail now, and not at the first batch.
  for await (const _ of folderSource.hash([], [], reading));
  const server = await Server.connect(address, onNotice);
  let worker: QueueWorker | undefined;
  try {
    await new Promise((resolve, reject) => {
      if (signal.aborted) resolve(undefined);
      signal.addEventListener('abort', resolve);
      worker = new QueueWorker(server, root, options, reject);
      onNotice(`worker ${worker.id} is ready at ${server.label}, for ${quoteBytes(root.prefix)}`);
      worker.serve().catch(reject);
    });
  } finally {
    await worker?.leave();
  }
}
