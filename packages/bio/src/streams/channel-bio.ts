import { checkOptions } from '#sdk';
import { Bio } from '../core/bio.js';
import { unsupported } from '../core/errors.js';
import type { BlockingOptions, Direction, ReadOptions, RetryReason } from '../core/types.js';
import type { Channel } from './channel.js';

/** A source and sink over a Node stream. */
export abstract class ChannelBio extends Bio {
  nonBlocking: boolean;

  constructor(options: BlockingOptions) {
    super();
    checkOptions(options, ['nonBlocking', 'closeOnFree']);
    this.nonBlocking = options.nonBlocking ?? false;
  }

  /** @internal Absent until `open` has made it. */
  protected abstract readonly channel: Channel | undefined;

  /** @internal */
  protected open(): Channel {
    return this.channel!;
  }

  protected override onRead(maxBytes: number, options: ReadOptions): Promise<Buffer | null> {
    return this.#openFor('read').read(maxBytes, options.nonBlocking ?? this.nonBlocking);
  }

  protected override onWrite(data: Buffer): Promise<number> {
    return this.#openFor('write').write(data, this.nonBlocking);
  }

  protected override async onFlush(): Promise<boolean> {
    return this.channel?.settled(this.nonBlocking) ?? true;
  }

  protected override onEnd(): Promise<void> {
    return this.open().end();
  }

  protected override onEof(): boolean {
    return this.channel?.isAtEnd ?? false;
  }

  protected override onPending(): number {
    return this.channel?.pending ?? 0;
  }

  protected override onWpending(): number {
    return this.channel?.wpending ?? 0;
  }

  protected override async onReady(direction: Direction): Promise<void> {
    await this.channel?.ready(direction);
  }

  /** @internal */
  protected override explainRetry(direction: Direction): RetryReason {
    return this.channel?.isConnecting ? 'connect' : direction;
  }

  protected override onFree(): void {
    this.channel?.release(this.closeOnFree);
  }

  #openFor(direction: Direction): Channel {
    const channel = this.open();
    if (channel.can(direction)) return channel;
    throw unsupported(this, `${direction} on this kind of stream`);
  }
}
