import { type Addon, DigestdError, loadAddon, nextTurn } from '#system';
import { threadLimit } from './cpus.js';
import type { Submission } from './work.js';

const RECORDS_PER_COLLECTION = 1024;
// The fields of `record` in native/lanes/collect.c.
const [BATCH, INDEX, STATUS, FD, OUTPUT_BYTES, SIZE, RECORD_FIELDS] = [0, 1, 2, 3, 4, 5, 6];
const OFFERED = 1;
const PLAIN_FILES = 100;
// A thread that is in one system call for two of these in a row gives up its other jobs.
const TEND_INTERVAL_MS = 20;
// A lone job holds up no other, and each tick costs an idle client as much as a small file does.
const LONE_TEND_INTERVAL_MS = 500;

export interface JobListener {
  /** `outputs` is the listener's to keep, and the job's own part of it is from `start` to `end`. */
  onJob(
    index: number,
    status: number,
    outputs: Buffer | undefined,
    start: number,
    end: number,
  ): void;
  /** In place of `onJob`, for files whose rows say all. They are marked as finished. */
  onPlainFiles?(count: number): void;
  onOffer?(batch: number, index: number, fd: number, size: number): void;
}

/** Small numbers for the addon's tables, each used again once it is free. */
export class IdPool {
  readonly #free: number[] = [];
  #count = 0;

  take(): number {
    return this.#free.pop() ?? this.#count++;
  }

  give(id: number): void {
    this.#free.push(id);
  }
}

export class LaneBatch implements Submission {
  readonly id: number;
  listener: JobListener | undefined;
  readonly onEnd: (batch: LaneBatch) => void;
  remaining: number;
  isCancelled = false;

  constructor(id: number, count: number, listener: JobListener, onEnd: LaneBatch['onEnd']) {
    this.id = id;
    this.remaining = count;
    this.listener = listener;
    this.onEnd = onEnd;
  }

  cancel(): void {
    laneLedger().cancel(this);
  }

  get bytesRead(): number {
    return this.remaining > 0 ? laneLedger().addon.batchBytesRead(this.id) : 0;
  }
}

/** This thread's account with the lanes: what it has submitted, and who waits for it. */
class LaneLedger {
  readonly addon: Addon;
  readonly #ids = new IdPool();
  readonly #batches: (LaneBatch | undefined)[] = [];
  readonly #records = new Int32Array((RECORDS_PER_COLLECTION + 1) * RECORD_FIELDS);
  readonly #recordBytes = new Uint8Array(this.#records.buffer);
  #wanted = 0;
  #threads = 0;
  #isWakeDue = false;
  #isCollectionDue = false;
  #uncollected = 0;
  #timer: NodeJS.Timeout | undefined;
  #timerMs = 0;

  constructor(addon: Addon) {
    this.addon = addon;
    addon.openLanes(() => void this.#collectSoon());
  }

  submit(
    count: number,
    send: (id: number) => void,
    listener: JobListener,
    onEnd: LaneBatch['onEnd'],
  ): LaneBatch {
    // The limit is the process's, so another JavaScript thread may have changed it meanwhile.
    if (!this.#timer) this.#threads = 0;
    this.#applyThreadLimit();
    const batch = new LaneBatch(this.#ids.take(), count, listener, onEnd);
    send(batch.id);
    this.#batches[batch.id] = batch;
    this.#uncollected += count;
    if (this.#timerMs !== TEND_INTERVAL_MS) this.#setTimer();
    if (this.#wanted++ === 0) this.#timer!.ref();
    return batch;
  }

  /** Waking a thread costs more than a small file does, so jobs that come one by one share it. */
  wakeSoon(): void {
    if (this.#isWakeDue) return;
    this.#isWakeDue = true;
    queueMicrotask(() => {
      this.#isWakeDue = false;
      this.addon.wakeLaneThreads();
    });
  }

  cancel(batch: LaneBatch): void {
    if (batch.isCancelled || batch.remaining === 0) return;
    this.addon.cancelBatch(batch.id);
    batch.isCancelled = true;
    this.#stopWanting();
  }

  // The timer is what keeps the process alive: a cancelled job on a silent pipe must not.
  #stopWanting(): void {
    if (--this.#wanted === 0) this.#timer?.unref();
  }

  #applyThreadLimit(): void {
    const threads = threadLimit();
    if (threads !== this.#threads) this.addon.setLaneThreads(threads);
    this.#threads = threads;
  }

  #setTimer(): void {
    const intervalMs = [0, LONE_TEND_INTERVAL_MS][this.#uncollected] ?? TEND_INTERVAL_MS;
    if (intervalMs === this.#timerMs) return;
    clearInterval(this.#timer);
    this.#timerMs = intervalMs;
    this.#timer = intervalMs > 0 ? setInterval(() => this.#tend(), intervalMs) : undefined;
    if (this.#wanted === 0) this.#timer?.unref();
  }

  #tend(): void {
    this.#setTimer();
    if (this.#uncollected === 0) return;
    this.#applyThreadLimit();
    this.addon.tendLaneThreads();
    void this.#collectSoon();
  }

  /** At most once in a turn of the loop, however often the lanes call. */
  async #collectSoon(): Promise<void> {
    if (this.#isCollectionDue) return;
    this.#isCollectionDue = true;
    await nextTurn();
    this.#isCollectionDue = false;
    this.#collect();
  }

  #collect(): void {
    const records = this.#records;
    const outputs = this.addon.collectJobs(this.#recordBytes);
    // The addon has freed every finished batch, so settle them all before a listener can ask of one.
    const ended: LaneBatch[] = [];
    for (let at = 0; records[at + BATCH]! >= 0; at += RECORD_FIELDS) {
      if (records[at + STATUS] === OFFERED) continue;
      const batch = this.#batches[records[at + BATCH]!]!;
      const count = records[at + STATUS] === PLAIN_FILES ? records[at + INDEX]! : 1;
      this.#uncollected -= count;
      batch.remaining -= count;
      if (batch.remaining === 0) ended.push(batch);
    }
    for (let at = 0, start = 0; records[at + BATCH]! >= 0; at += RECORD_FIELDS) {
      const id = records[at + BATCH]!;
      const listener = this.#batches[id]!.listener!;
      const status = records[at + STATUS]!;
      const end = start + records[at + OUTPUT_BYTES]!;
      if (status === OFFERED)
        listener.onOffer!(id, records[at + INDEX]!, records[at + FD]!, records[at + SIZE]!);
      else if (status === PLAIN_FILES) listener.onPlainFiles!(records[at + INDEX]!);
      else listener.onJob(records[at + INDEX]!, status, outputs, start, end);
      start = end;
    }
    for (const batch of ended) this.#end(batch);
  }

  #end(batch: LaneBatch): void {
    this.#batches[batch.id] = undefined;
    // A dead Set of V8's old generation may still point here, and would keep a batch's files alive.
    batch.listener = undefined;
    this.#ids.give(batch.id);
    if (!batch.isCancelled) this.#stopWanting();
    batch.onEnd(batch);
  }
}

let ledger: LaneLedger | undefined;

export function laneLedger(): LaneLedger {
  if (ledger) return ledger;
  const addon = loadAddon();
  if (!addon) throw new DigestdError('ERR_DIGESTD_NO_ADDON', 'The lanes need the native addon');
  ledger = new LaneLedger(addon);
  return ledger;
}
