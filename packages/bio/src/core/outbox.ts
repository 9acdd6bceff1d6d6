import type { Bio } from './bio.js';
import { ByteStore } from './bytes.js';

interface Sink {
  write(data: Buffer): Promise<number>;
}

/**
 * A filter's output that the next BIO has yet to take. As with write(2), a write that throws has
 * taken nothing: a failure after some progress gives a short count, and is thrown by the next call.
 */
export class Outbox {
  readonly #held = new ByteStore();
  #failure: { error: unknown } | undefined;

  get length(): number {
    return this.#held.length;
  }

  hold(data: Buffer): void {
    this.#held.append(data);
  }

  clear(): void {
    this.#held.replace();
    this.#failure = undefined;
  }

  /** Call at the start of each write and flush. */
  throwDeferred(): void {
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure.error;
  }

  /** One write that passes the outbox by. `progressed`: the caller has a count to report. */
  async offer(next: Sink, data: Buffer, progressed: boolean): Promise<number> {
    try {
      return await next.write(data);
    } catch (error) {
      if (!progressed) throw error;
      this.#failure = { error };
      return 0;
    }
  }

  /** Whether all that it held has gone. */
  async drain(next: Sink, progressed = false): Promise<boolean> {
    while (this.#held.length > 0) {
      const count = await this.offer(next, this.#held.view(), progressed);
      if (count === 0) return false;
      this.#held.drop(count);
    }
    return true;
  }

  /** For an empty outbox: writes `data`, and holds what is left. Whether all of it has gone. */
  async send(next: Sink, data: Buffer): Promise<boolean> {
    for (let sent = 0; sent < data.length; ) {
      const count = await this.offer(next, data.subarray(sent), true);
      if (count === 0) {
        this.hold(data.subarray(sent));
        return false;
      }
      sent += count;
    }
    return true;
  }

  /** Drains, and waits through retries. */
  async drainAll(next: Bio): Promise<void> {
    this.throwDeferred();
    while (!(await this.drain(next))) await next.ready('write');
  }

  /** Drains, and then flushes the next BIO. */
  async flush(next: Bio): Promise<boolean> {
    this.throwDeferred();
    return (await this.drain(next)) && next.flush();
  }
}
