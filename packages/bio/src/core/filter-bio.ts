import { type Awaitable, DigestdError } from '#system';
import { Bio } from './bio.js';
import { BIO_TYPE } from './bio-type.js';
import type { Direction, ReadOptions, RetryReason } from './types.js';

/**
 * Passes each operation to the next BIO, until a subclass overrides its hook. `gets` is the
 * exception, because it would slip past an overridden `onRead`.
 */
export abstract class FilterBio extends Bio {
  override readonly methodType: number = BIO_TYPE.FILTER;

  /** The next BIO, which must be there. */
  protected get downstream(): Bio {
    if (this.next) return this.next;
    throw new DigestdError(
      'ERR_DIGESTD_BIO_NO_NEXT',
      `${this.constructor.name} is a filter with nothing after it. Push a source or a sink.`,
    );
  }

  protected override onRead(maxBytes: number, options: ReadOptions): Awaitable<Uint8Array | null> {
    return this.downstream.read(maxBytes, options);
  }

  protected override onWrite(data: Buffer): Awaitable<number> {
    return this.downstream.write(data);
  }

  protected override onFlush(): Awaitable<boolean> {
    return this.downstream.flush();
  }

  protected override onEnd(): Awaitable<void> {
    return this.downstream.end();
  }

  protected override onReset(): Awaitable<void> {
    return this.next?.reset();
  }

  protected override onEof(): Awaitable<boolean> {
    return this.downstream.eof();
  }

  protected override onPending(): Awaitable<number> {
    return this.next?.pending() ?? 0;
  }

  protected override onWpending(): Awaitable<number> {
    return this.next?.wpending() ?? 0;
  }

  protected override onSeek(position: number): Awaitable<void> {
    return this.downstream.seek(position);
  }

  protected override onTell(): Awaitable<number> {
    return this.downstream.tell();
  }

  protected override onCtrl(command: string, argument: unknown): Awaitable<unknown> {
    return this.next ? this.next.ctrl(command, argument) : super.onCtrl(command, argument);
  }

  protected override onReady(direction: Direction): Awaitable<void> {
    return this.downstream.ready(direction);
  }

  /** @internal */
  protected override explainRetry(direction: Direction): RetryReason {
    const reason = this.next?.retryReason;
    return reason === 'connect' || reason === 'accept' ? reason : direction;
  }
}
