import type { Duplex } from 'node:stream';
import type { ConnectionOptions, TLSSocket, TlsOptions } from 'node:tls';
import { DigestdError, messageOf, nextTurn, nodeStream, nodeTls } from '#system';
import type { Bio } from '../core/bio.js';
import { Condition } from '../core/condition.js';
import { truncated } from '../core/errors.js';
import { ChainEnds } from '../streams/chain-ends.js';
import { Channel } from '../streams/channel.js';

interface CommonOptions {
  /** Takes a transport that ends with no close_notify as the end of the data, not as an error. */
  readonly ignoreUnexpectedEof?: boolean;
}

export type ClientOptions = CommonOptions & Omit<ConnectionOptions, 'socket' | 'port' | 'path'>;
export type ServerOptions = CommonOptions & TlsOptions;
export type Role =
  | { readonly isServer: false; readonly options: ClientOptions }
  | { readonly isServer: true; readonly options: ServerOptions };

/** One TLS connection: Node's TLS, with a BIO for its wire. */
export class TlsSession {
  socket: TLSSocket | undefined;
  /** The plain text, once the handshake is done. */
  channel: Channel | undefined;
  readonly #transport: Bio;
  readonly #ends: ChainEnds;
  readonly #wire: Duplex;
  readonly #ignoresEof: boolean;
  readonly #changed = new Condition();
  #handshakeFailure: Error | undefined;
  #transportFailure: Error | undefined;

  constructor(transport: Bio, role: Role) {
    this.#transport = transport;
    this.#ends = ChainEnds.on(transport, {});
    this.#ignoresEof = role.options.ignoreUnexpectedEof ?? false;
    this.#wire = new (nodeStream().Duplex)({
      read: () => void this.#receive(),
      writev: (chunks, done) => {
        this.#send(Buffer.concat(chunks.map(({ chunk }) => chunk))).then(() => done(), done);
      },
    }).on('error', () => {});
    try {
      if (role.isServer) this.#serve(role.options);
      else this.#connect(role.options);
    } catch (error) {
      throw this.#explain(error);
    }
  }

  /** Gives no channel if the handshake is under way and `nonBlocking` is set. */
  async established(nonBlocking: boolean): Promise<Channel | undefined> {
    if (!nonBlocking) await this.handshakeOver();
    if (this.#handshakeFailure) throw this.#handshakeFailure;
    return this.channel;
  }

  handshakeOver(): Promise<void> {
    return this.#changed.until(() => this.channel ?? this.#handshakeFailure);
  }

  close(): void {
    this.#changed.abandon();
    void this.#ends.close();
    this.channel?.release(true);
    this.socket?.destroy();
    this.#wire.destroy();
  }

  // `rejectUnauthorized` is spelled out, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
  #connect(options: ClientOptions): void {
    const rejectUnauthorized = options.rejectUnauthorized !== false;
    const socket = nodeTls().connect({ ...options, rejectUnauthorized, socket: this.#wire });
    this.socket = socket;
    socket.once('secureConnect', () => this.#secure(socket));
    socket.on('error', (error) => this.#failHandshake(error));
  }

  // Only a server checks clients' certificates. This one never listens.
  #serve(options: ServerOptions): void {
    nodeTls()
      .createServer(options, (socket) => this.#secure(socket))
      .on('tlsClientError', (error, { authorizationError }) => {
        const refusal = `the client's certificate was refused (${authorizationError})`;
        this.#failHandshake(authorizationError ? new Error(refusal) : error);
      })
      .emit('connection', this.#wire);
  }

  #secure(socket: TLSSocket): void {
    this.socket = socket;
    const ends = { readable: socket, writable: socket };
    this.channel = new Channel(ends, (error) => this.#explain(error));
    this.#changed.notify();
  }

  #failHandshake(error: unknown): void {
    if (!this.channel) this.#handshakeFailure ??= this.#explain(error);
    this.#changed.notify();
  }

  #explain(cause: unknown): Error {
    if (this.#transportFailure) return this.#transportFailure;
    const reason = (cause as { reason?: string }).reason ?? messageOf(cause);
    return new DigestdError('ERR_DIGESTD_TLS', `TLS failed: ${reason}`, { cause });
  }

  async #send(data: Buffer): Promise<void> {
    try {
      await this.#transport.writeAll(data);
      while (!(await this.#transport.flush())) await this.#transport.ready('write');
    } catch (error) {
      this.#transportFailure ??= error as Error;
      this.#failHandshake(error);
      throw error;
    }
  }

  // Node takes the end of the wire for the end of the data. So it is never told of one, and ends
  // only on close_notify: anyone on the path can end a transport.
  async #receive(): Promise<void> {
    let failure: Error;
    try {
      const data = await this.#ends.read();
      if (data || this.#ignoresEof) return void this.#wire.push(data);
      failure = truncated('The TLS connection was cut off: it ended with no close_notify');
    } catch (error) {
      failure = error as Error;
    }
    await nextTurn();
    if (this.channel) return this.channel.cutOff(failure);
    this.#handshakeFailure ??= failure;
    this.#changed.notify();
  }
}
