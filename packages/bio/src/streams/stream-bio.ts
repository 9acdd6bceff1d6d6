import type { Readable, Writable } from 'node:stream';
import { checkOptions } from '#sdk';
import { invalidArgument, ioError, nodeStream } from '#system';
import { Bio } from '../core/bio.js';
import { unsupported } from '../core/errors.js';
import type {
  BlockingOptions,
  CloseOptions,
  Direction,
  ReadOptions,
  RetryReason,
} from '../core/types.js';
import { Channel, type ChannelEnds } from './channel.js';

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

type AnyReadable = NodeJS.ReadableStream | ReadableStream<Uint8Array>;
type AnyWritable = NodeJS.WritableStream | WritableStream<Uint8Array>;

export type AnyStream =
  AnyReadable | AnyWritable | { readonly readable: AnyReadable; readonly writable: AnyWritable };

function hasMethod(value: unknown, name: string): boolean {
  return typeof (value as Record<string, unknown> | undefined)?.[name] === 'function';
}

function endsOf(stream: AnyStream): ChannelEnds {
  const node = nodeStream();
  if (hasMethod(stream, 'getReader')) return { readable: node.Readable.fromWeb(stream as never) };
  if (hasMethod(stream, 'getWriter')) return { writable: node.Writable.fromWeb(stream as never) };
  if (hasMethod(stream, 'on')) {
    return {
      readable: hasMethod(stream, 'read') ? (stream as Readable) : undefined,
      writable: hasMethod(stream, 'write') ? (stream as Writable) : undefined,
    };
  }
  const { readable, writable } = Object(stream);
  if (!readable || !writable) {
    throw invalidArgument('Expected a Node stream, a Web stream, or { readable, writable }');
  }
  return { readable: endsOf(readable).readable, writable: endsOf(writable).writable };
}

/** A Node or Web stream as a source, a sink or both. `end` ends the stream. */
export class StreamBio extends ChannelBio {
  /** @internal */
  protected override readonly channel: Channel;

  /** The stream stays open after `free`, unless `closeOnFree` is set. */
  constructor(stream: AnyStream, options: BlockingOptions & CloseOptions = {}) {
    super(options);
    this.channel = new Channel(endsOf(stream), (error) => ioError('The stream failed', error));
    this.closeOnFree = options.closeOnFree ?? false;
  }
}
