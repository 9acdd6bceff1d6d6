import type { Readable, Writable } from 'node:stream';
import { invalidArgument, ioError, nodeStream } from '#system';
import type { BlockingOptions, CloseOptions } from '../core/types.js';
import { Channel, type ChannelEnds } from './channel.js';
import { ChannelBio } from './channel-bio.js';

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
