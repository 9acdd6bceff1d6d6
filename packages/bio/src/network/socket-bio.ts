import type { Socket } from 'node:net';
import type { BlockingOptions, CloseOptions } from '../core/types.js';
import { StreamBio } from '../streams/stream-bio.js';
import { formatAddress } from './address.js';

/** A connected TCP or Unix socket. `end` closes the writing half. */
export class SocketBio extends StreamBio {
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
