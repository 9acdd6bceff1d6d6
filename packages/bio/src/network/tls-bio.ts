import type { TLSSocket } from 'node:tls';
import { invalidArgument, nodeNet } from '#system';
import { BIO_TYPE } from '../core/bio-type.js';
import { NO_BYTES } from '../core/bytes.js';
import { unsupported } from '../core/errors.js';
import { FilterBio } from '../core/filter-bio.js';
import type { BlockingOptions, Direction, ReadOptions } from '../core/types.js';
import { ConnectBio } from './socket-bio.js';
import { withDaemonKey } from './tls-key.js';
import { type ClientOptions, type Role, type ServerOptions, TlsSession } from './tls-session.js';

/**
 * Those of `tls.connect`, or with `server: true` those of `tls.createServer`. `key` may also be
 * `digestd:NAME`, a key of the daemon's.
 */
export type TlsBioOptions = BlockingOptions &
  ((ClientOptions & { readonly server?: false }) | (ServerOptions & { readonly server: true }));

/** TLS over the rest of the chain. The handshake starts at the first use. */
export class TlsBio extends FilterBio {
  override readonly methodName: string = 'ssl';
  override readonly methodType: number = BIO_TYPE.SSL;
  readonly #options: TlsBioOptions;
  readonly #nonBlocking: boolean;
  #session: TlsSession | undefined;

  constructor(options: TlsBioOptions = {}) {
    super();
    this.#options = options;
    this.#nonBlocking = options.nonBlocking ?? false;
  }

  /** For the peer's certificate, the protocol and the cipher. Do not read or write it. */
  get socket(): TLSSocket | undefined {
    return this.#session?.socket;
  }

  /** Gives `false` with `shouldRetry`, while a non-blocking handshake is under way. */
  handshake(): Promise<boolean> {
    return this.attempt('read', async () => Boolean(await this.#establish(this.#nonBlocking)));
  }

  protected override async onRead(maxBytes: number, options: ReadOptions): Promise<Buffer | null> {
    const nonBlocking = options.nonBlocking ?? this.#nonBlocking;
    const channel = await this.#establish(nonBlocking);
    return channel ? channel.read(maxBytes, nonBlocking) : NO_BYTES;
  }

  protected override async onWrite(data: Buffer): Promise<number> {
    const channel = await this.#establish(this.#nonBlocking);
    return channel ? channel.write(data, this.#nonBlocking) : 0;
  }

  protected override async onFlush(): Promise<boolean> {
    return this.#session?.channel?.settled(this.#nonBlocking) ?? true;
  }

  protected override async onEnd(): Promise<void> {
    await (await this.#establish(false))!.end();
    await super.onEnd();
  }

  protected override async onReset(): Promise<void> {
    this.onFree();
    await super.onReset();
  }

  protected override onEof(): boolean {
    return this.#session?.channel?.isAtEnd ?? false;
  }

  protected override async onPending(): Promise<number> {
    return this.#session?.channel?.pending || super.onPending();
  }

  protected override async onWpending(): Promise<number> {
    return this.#session?.channel?.wpending || super.onWpending();
  }

  protected override onSeek(): never {
    throw unsupported(this, 'seek');
  }

  protected override onCtrl(command: string, argument: unknown): unknown {
    return command === 'connect' ? this.handshake() : super.onCtrl(command, argument);
  }

  protected override async onReady(direction: Direction): Promise<void> {
    const session = this.#session;
    await (session?.channel ? session.channel.ready(direction) : session?.handshakeOver());
  }

  protected override onDup(): TlsBio {
    return new TlsBio(this.#options);
  }

  protected override onFree(): void {
    this.#session?.close();
    this.#session = undefined;
  }

  #establish(nonBlocking: boolean) {
    this.#session ??= new TlsSession(this.downstream, this.#role());
    return this.#session.established(nonBlocking);
  }

  #role(): Role {
    const options = withDaemonKey(this.#options);
    if (options.server) return { isServer: true, options };
    const host = options.host ?? options.servername ?? this.find(ConnectBio)?.host;
    if (host === undefined) {
      // Node would check the certificate against "localhost".
      if (options.rejectUnauthorized === false || options.checkServerIdentity) {
        return { isServer: false, options };
      }
      throw invalidArgument('A TLS client needs the option "host", to check the certificate by');
    }
    const isName = nodeNet().isIP(host) === 0;
    const servername = options.servername ?? (isName ? host : undefined);
    return { isServer: false, options: { ...options, host, servername } };
  }
}
