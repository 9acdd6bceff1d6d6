import { closeSync, openSync } from 'node:fs';
import { describeErrno, hasCode, messageOf } from '#system';
import { busy, failed, unavailable } from '../../errors.js';
import { requireAddon } from '../driver.js';

const POLL_MS = 2;

function sleep(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

function openNode(path: string): number {
  try {
    return openSync(path, 'r+');
  } catch (error) {
    if (!hasCode(error, 'EACCES') && !hasCode(error, 'EPERM')) {
      throw failed(`it was unplugged (${messageOf(error)})`);
    }
    throw unavailable(
      `no permission to open ${path}. Install 60-digestd-cryptoauth.rules and join the group plugdev; a service also needs the drop-in for devices (see docs/engines.md)`,
    );
  }
}

/**
 * Keeps other processes off a kit. The lock is `flock` on the device node itself, so it holds
 * between users and containers, and a process that dies lets go. Elsewhere than on Linux, opening
 * a HID device is exclusive already.
 */
export class KitLock {
  readonly #path: string;
  readonly #waitMs: number;
  readonly #showProgress: () => void;
  #yieldUntilMs = 0;

  constructor(path: string, waitMs: number, showProgress: () => void) {
    this.#path = path;
    this.#waitMs = waitMs;
    this.#showProgress = showProgress;
  }

  hold<Result>(work: () => Result): Result {
    if (process.platform !== 'linux') return work();
    sleep(this.#yieldUntilMs - performance.now());
    const fd = openNode(this.#path);
    try {
      this.#take(fd);
      const takenMs = performance.now();
      const result = work();
      // After a long turn, stay away until a process that waits has had time to look.
      const nowMs = performance.now();
      this.#yieldUntilMs = nowMs + Math.min((nowMs - takenMs) / 10, 3 * POLL_MS);
      return result;
    } finally {
      closeSync(fd);
    }
  }

  #take(fd: number): void {
    const { tryLockDevice } = requireAddon();
    const deadlineMs = performance.now() + this.#waitMs;
    for (let result = tryLockDevice(fd); result < 0; result = tryLockDevice(fd)) {
      const [code, reason] = describeErrno(result);
      if (code !== 'EAGAIN') throw failed(`${this.#path} cannot be locked: ${reason}`);
      if (performance.now() > deadlineMs) {
        throw busy(`another process holds ${this.#path}. Try again, or raise busy_timeout`);
      }
      this.#showProgress();
      sleep(POLL_MS);
    }
  }
}
