import {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  SHARE_ENV,
  Worker,
} from 'node:worker_threads';
import { DigestdError, nextTurn, roomForWorkers } from '#system';
import { entryPath, START_TIMEOUT_MS } from './entry-path.js';
import { type Reply, type Request, resultOf } from './objects.js';

/** Indexes of `signals`. */
export const SIGNAL = { changes: 0, started: 1, replied: 2, ended: 3 };

export interface ThreadData {
  readonly port: MessagePort;
  /** For the replies to blocking calls. */
  readonly blockingPort: MessagePort;
  readonly signals: Int32Array;
}

export interface Letter<Body> {
  /** A blocking call has none. */
  readonly id?: number;
  readonly body: Body;
}

const ENDED: Reply = { code: 'ERR_DIGESTD_DEVICE_FAILED', message: 'The device thread has ended' };

/**
 * Watching child processes takes an event loop, and a synchronous `Engine` call stops the caller's.
 * So the pools run on a thread, which serves blocking and asynchronous calls alike.
 */
export class DeviceThread {
  readonly #port: MessagePort;
  readonly #blockingPort: MessagePort;
  readonly #signals = new Int32Array(new SharedArrayBuffer(16));
  readonly #waiting = new Map<number, (reply: Reply) => void>();
  #nextId = 0;

  constructor() {
    if (roomForWorkers() === 0) {
      const problem = 'A device needs a thread, and `ulimit -v` leaves no address space for one';
      throw new DigestdError('ERR_DIGESTD_DEVICE_FAILED', problem);
    }
    const [main, blocking] = [new MessageChannel(), new MessageChannel()];
    this.#port = main.port1;
    this.#blockingPort = blocking.port1;
    const workerData = { port: main.port2, blockingPort: blocking.port2, signals: this.#signals };
    const worker = new Worker(entryPath('device-thread'), {
      workerData,
      transferList: [main.port2, blocking.port2],
      env: SHARE_ENV,
      execArgv: [],
    });
    const onEnd = () => {
      Atomics.store(this.#signals, SIGNAL.ended, 1);
      for (const id of this.#waiting.keys()) this.#settle({ id, body: ENDED });
    };
    worker.on('error', onEnd).on('exit', onEnd).unref();
    this.#port.on('message', (letter) => this.#settle(letter)).unref();
  }

  get hasEnded(): boolean {
    return Atomics.load(this.#signals, SIGNAL.ended) === 1;
  }

  async call<Result>(request: Request): Promise<Result> {
    if (this.hasEnded) return resultOf(ENDED);
    const id = this.#nextId++;
    this.#port.postMessage({ id, body: request });
    this.#port.ref();
    const reply = await new Promise<Reply>((resolve) => this.#waiting.set(id, resolve));
    await nextTurn();
    return resultOf(reply);
  }

  /** Sends a request whose reply nobody waits for. */
  tell(request: Request): void {
    this.#port.postMessage({ id: this.#nextId++, body: request });
  }

  callBlocking<Result>(request: Request): Result {
    const signals = this.#signals;
    this.#port.postMessage({ body: request });
    for (;;) {
      const changes = Atomics.load(signals, SIGNAL.changes);
      if (Atomics.exchange(signals, SIGNAL.replied, 0) === 1) {
        return resultOf(receiveMessageOnPort(this.#blockingPort)!.message);
      }
      if (this.hasEnded) return resultOf(ENDED);
      const timeoutMs = Atomics.load(signals, SIGNAL.started) ? undefined : START_TIMEOUT_MS;
      if (Atomics.wait(signals, SIGNAL.changes, changes, timeoutMs) === 'timed-out') {
        Atomics.store(signals, SIGNAL.ended, 1);
      }
    }
  }

  #settle({ id, body }: Letter<Reply>): void {
    this.#waiting.get(id!)?.(body);
    this.#waiting.delete(id!);
    if (this.#waiting.size === 0) this.#port.unref();
  }
}
