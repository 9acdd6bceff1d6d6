import type { Socket } from 'node:net';
import { ioError, nodeNet } from '#system';
import { BIO_TYPE } from '../core/bio-type.js';
import type { BlockingOptions, CloseOptions } from '../core/types.js';
import { Channel } from '../streams/channel.js';
import { ChannelBio, StreamBio } from '../streams/stream-bio.js';
import { type Address, formatAddress, parsePeerAddress } from './address.js';

/** A connected TCP or Unix socket. `end` closes the writing half. */
export class SocketBio extends StreamBio {
  override readonly methodName: string = 'socket';
  override readonly methodType: number = BIO_TYPE.SOCKET;
  readonly socket: Socket;

  /** The socket stays open after `free`, unless `closeOnFree` is set. */
  constructor(socket: Socket, options: BlockingOptions & CloseOptions = {}) {
    super(socket, options);
    this.socket = socket;
    // Or Node would close our half as soon as the peer has closed its own.
    socket.allowHalfOpen = true;
  }

  get peer(): string | undefined {
    const { remoteAddress, remotePort } = this.socket;
    return remoteAddress === undefined ? undefined : formatAddress(remoteAddress, remotePort!);
  }
}

/** A client's socket. It connects at its first use, and again after a `reset`. */
export class ConnectBio extends ChannelBio {
  override readonly methodName: string = 'socket connect';
  override readonly methodType: number = BIO_TYPE.CONNECT;
  readonly address: string;
  /** @internal */
  protected override channel: Channel | undefined;
  readonly #target: Address;
  #socket: Socket | undefined;

  constructor(address: string, options: BlockingOptions & CloseOptions = {}) {
    super(options);
    this.#target = parsePeerAddress(address);
    this.address = address;
    this.closeOnFree = options.closeOnFree ?? true;
  }

  /** The host that the address names. A Unix socket has none. */
  get host(): string | undefined {
    return 'host' in this.#target ? this.#target.host : undefined;
  }

  get socket(): Socket | undefined {
    return this.#socket;
  }

  /** Gives `false` with `shouldRetry`, while a non-blocking connection is being made. */
  connect(): Promise<boolean> {
    return this.attempt('write', () => this.open().settled(this.nonBlocking));
  }

  /** @internal */
  protected override open(): Channel {
    if (this.channel) return this.channel;
    const net = nodeNet();
    const socket = net.connect({ ...this.#target, allowHalfOpen: true, noDelay: true });
    this.#socket = socket;
    this.channel = new Channel({ readable: socket, writable: socket }, (error) => {
      // Each of a host's addresses is tried, and each failure is kept.
      const first = (error as Partial<AggregateError>).errors?.[0] ?? error;
      return ioError(`The connection to ${this.address} failed`, first);
    });
    return this.channel;
  }

  protected override onReset(): void {
    this.channel?.release(true);
    this.channel = this.#socket = undefined;
  }

  protected override onCtrl(command: string, argument: unknown): unknown {
    return command === 'connect' ? this.connect() : super.onCtrl(command, argument);
  }

  protected override onDup(): ConnectBio {
    const { nonBlocking, closeOnFree } = this;
    return new ConnectBio(this.address, { nonBlocking, closeOnFree });
  }
}
