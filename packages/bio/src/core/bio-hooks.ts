import type { Awaitable } from '#system';
import type { Bio } from './bio.js';
import { pollInterval } from './condition.js';
import { unsupported } from './errors.js';
import type { Direction, ReadOptions, RetryReason } from './types.js';

/**
 * What a subclass may override. A hook can be synchronous. It must not call its own BIO's
 * operations, which wait for it.
 */
export abstract class BioHooks {
  abstract get shouldRetry(): boolean;

  /** Gives up to `maxBytes` that the caller will own, `null` at the end, or no bytes to retry. */
  protected onRead(_maxBytes: number, _options: ReadOptions): Awaitable<Uint8Array | null> {
    throw unsupported(this, 'read');
  }

  /** Borrows `data`, which is never empty. Gives the count taken, or 0 to ask for a retry. */
  protected onWrite(_data: Buffer): Awaitable<number> {
    throw unsupported(this, 'write');
  }

  /** As `onRead`, but stops after a newline. */
  protected onGets(_maxBytes: number): Awaitable<Uint8Array | null> {
    throw unsupported(this, 'gets; put a BufferBio in front of it');
  }

  /** Gives `false` to ask for a retry. */
  protected onFlush(): Awaitable<boolean> {
    return true;
  }

  /** Follows a flush. Tells the other side that no more will be written. */
  protected onEnd(): Awaitable<void> {}

  protected onReset(): Awaitable<void> {
    throw unsupported(this, 'reset');
  }

  protected onEof(): Awaitable<boolean> {
    throw unsupported(this, 'eof');
  }

  protected onPending(): Awaitable<number> {
    return 0;
  }

  protected onWpending(): Awaitable<number> {
    return 0;
  }

  protected onSeek(_position: number): Awaitable<void> {
    throw unsupported(this, 'seek');
  }

  protected onTell(): Awaitable<number> {
    throw unsupported(this, 'tell');
  }

  protected onCtrl(command: string, _argument: unknown): Awaitable<unknown> {
    throw unsupported(this, `the command "${command}"`);
  }

  /** Settles when a retry is worth making, and at once if it is already. The default polls. */
  protected onReady(_direction: Direction): Awaitable<void> {
    return this.shouldRetry ? pollInterval() : undefined;
  }

  /** @internal Why the operation that just asked for a retry did so. */
  protected explainRetry(direction: Direction): RetryReason {
    return direction;
  }

  /** A new BIO like this one, in no chain. */
  protected onDup(): Awaitable<Bio> {
    throw unsupported(this, 'dup');
  }

  /** Called once. Operations may still be waiting: make them fail. */
  protected onFree(): Awaitable<void> {}
}
