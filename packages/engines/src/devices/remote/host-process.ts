import { type ChildProcess, fork } from 'node:child_process';
import { messageOf } from '#system';
import { failed } from '../errors.js';
import { entryPath, START_TIMEOUT_MS } from './entry-path.js';
import { type Reply, type Request, resultOf } from './objects.js';

interface Call {
  readonly request: Request;
  readonly timeoutMs: number;
  resolve(reply: Reply): void;
  reject(error: Error): void;
}

/** The parent's end of a device's process. An idle one keeps no process alive. */
export class HostProcess {
  /** Called once, if the process dies or hangs. */
  onLost: (reason: string) => void = () => {};
  readonly #child: ChildProcess;
  /** The first is under way. */
  readonly #calls: Call[] = [];
  #timer: NodeJS.Timeout | undefined;
  #hasStarted = false;
  #endReason: string | undefined;

  constructor() {
    // Extra certificates only slow its start. What a vendor's module prints may hold a PIN.
    const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;
    this.#child = fork(entryPath('device-host'), {
      env,
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    this.#child.on('message', (message) => this.#receive(message as Reply | 'progress'));
    this.#child.on('error', (error) => this.#lose(`its process failed (${messageOf(error)})`));
    this.#child.on('exit', (status, signal) => {
      this.#lose(`its process ended with ${signal ?? `status ${status}`}`);
    });
    this.#child.unref();
    this.#child.channel?.unref();
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  get isAlive(): boolean {
    return this.#endReason === undefined;
  }

  /** The number of calls that are under way or waiting. */
  get load(): number {
    return this.#calls.length;
  }

  async call<Result>(request: Request, timeoutMs: number): Promise<Result> {
    if (this.#endReason !== undefined) throw failed(this.#endReason);
    const reply = await new Promise<Reply>((resolve, reject) => {
      if (this.#calls.push({ request, timeoutMs, resolve, reject }) === 1) this.#sendNext();
    });
    return resultOf(reply);
  }

  end(reason: string): void {
    if (this.#endReason !== undefined) return;
    this.#endReason = reason;
    clearTimeout(this.#timer);
    this.#child.kill('SIGKILL');
    for (const call of this.#calls.splice(0)) call.reject(failed(reason));
  }

  #lose(reason: string): void {
    if (this.#endReason !== undefined) return;
    this.end(reason);
    this.onLost(reason);
  }

  #sendNext(): void {
    // A write fails only when the process has gone, and `exit` tells that better.
    if (this.#calls[0]) this.#child.send?.(this.#calls[0].request, () => {});
    this.#watch();
  }

  #receive(message: Reply | 'progress'): void {
    this.#hasStarted = true;
    if (message === 'progress') {
      this.#watch();
      return;
    }
    this.#calls.shift()?.resolve(message);
    this.#sendNext();
  }

  #watch(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (!this.#calls[0]) return;
    const timeoutMs = this.#hasStarted ? this.#calls[0].timeoutMs : START_TIMEOUT_MS;
    const timer = setTimeout(() => {
      // If it was this process that stood still, the answer is waiting: let the loop read it.
      setImmediate(() => {
        if (this.#timer === timer) this.#lose(`it gave no answer for ${timeoutMs / 1000} s`);
      });
    }, timeoutMs);
    this.#timer = timer;
  }
}
