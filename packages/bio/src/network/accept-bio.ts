import type { Server, Socket } from 'node:net';
import { checkOptions } from '#sdk';
import { ioError, nodeNet, SerialQueue } from '#system';
import type { Bio } from '../core/bio.js';
import { BIO_TYPE } from '../core/bio-type.js';
import { NO_BYTES } from '../core/bytes.js';
import { Condition } from '../core/condition.js';
import { freed } from '../core/errors.js';
import { FilterBio } from '../core/filter-bio.js';
import type { BlockingOptions, Direction, ReadOptions, RetryReason } from '../core/types.js';
import { type Address, formatAddress, parseAddress } from './address.js';
import { SocketBio } from './socket-bio.js';

export interface AcceptOptions extends BlockingOptions {
  /** A chain that is duplicated in front of each connection, and freed with the AcceptBio. */
  readonly filters?: Bio;
}

const MAX_WAITING_CONNECTIONS = 511;

/**
 * A listening socket. `accept`, or the first read or write, appends a connection to the chain.
 * `pop` takes that away, and leaves this BIO ready for the next.
 */
export class AcceptBio extends FilterBio {
  override readonly methodName: string = 'socket accept';
  override readonly methodType: number = BIO_TYPE.ACCEPT;
  readonly #text: string;
  readonly #target: Address;
  readonly #options: AcceptOptions;
  readonly #waiting: Socket[] = [];
  readonly #changed = new Condition();
  readonly #accepts = new SerialQueue();
  #server: Server | undefined;
  #listening: Promise<void> | undefined;
  #freed = false;

  constructor(address: string, options: AcceptOptions = {}) {
    super();
    checkOptions(options, ['filters', 'nonBlocking']);
    this.#target = parseAddress(address);
    this.#text = address;
    this.#options = options;
  }

  /** Once it listens, this has the port that the system chose for port 0. */
  get address(): string {
    const bound = this.#server?.address();
    return bound && typeof bound === 'object'
      ? formatAddress(bound.address, bound.port)
      : this.#text;
  }

  async listen(): Promise<void> {
    if (this.#freed) throw freed();
    this.#listening ??= new Promise((resolve, reject) => {
      const options = { allowHalfOpen: true, noDelay: true, pauseOnConnect: true };
      this.#server = nodeNet()
        .createServer(options, (socket) => this.#queue(socket))
        .on('error', (error) => {
          if (!this.#server?.listening) this.#listening = undefined;
          reject(ioError(`Cannot listen on ${this.#text}`, error));
        })
        .listen(this.#target, resolve);
    });
    await this.#listening;
  }

  /** Waits for a connection, unless the chain has one. Gives `false` with `shouldRetry`. */
  accept(): Promise<boolean> {
    return this.attempt('read', () => this.#connect());
  }

  protected override async onRead(
    maxBytes: number,
    options: ReadOptions,
  ): Promise<Uint8Array | null> {
    return (await this.#connect(options.nonBlocking)) ? super.onRead(maxBytes, options) : NO_BYTES;
  }

  protected override async onGets(maxBytes: number): Promise<Buffer | null> {
    return (await this.#connect()) ? this.downstream.gets(maxBytes) : NO_BYTES;
  }

  protected override async onWrite(data: Buffer): Promise<number> {
    return (await this.#connect()) ? super.onWrite(data) : 0;
  }

  protected override async onFlush(): Promise<boolean> {
    return this.next?.flush() ?? true;
  }

  protected override async onEof(): Promise<boolean> {
    return this.next?.eof() ?? false;
  }

  protected override async onReset(): Promise<void> {
    await this.next?.freeAll();
  }

  protected override async onReady(direction: Direction): Promise<void> {
    if (this.next) return this.next.ready(direction);
    await this.listen();
    await this.#changed.until(() => this.next ?? this.#waiting.length > 0);
  }

  /** @internal */
  protected override explainRetry(direction: Direction): RetryReason {
    return this.next ? super.explainRetry(direction) : 'accept';
  }

  protected override async onFree(): Promise<void> {
    this.#freed = true;
    this.#changed.abandon();
    await this.#listening?.catch(() => {});
    this.#server?.close();
    for (const socket of this.#waiting.splice(0)) socket.destroy();
    await this.#options.filters?.freeAll();
  }

  #queue(socket: Socket): void {
    // A socket keeps its error, and its SocketBio reports it.
    socket.on('error', () => {});
    if (this.#waiting.length < MAX_WAITING_CONNECTIONS) this.#waiting.push(socket);
    else socket.destroy();
    this.#changed.notify();
  }

  async #connect(nonBlocking = this.#options.nonBlocking): Promise<boolean> {
    if (this.next) return true;
    await this.listen();
    if (!nonBlocking) await this.#changed.until(() => this.next ?? this.#waiting.length > 0);
    // A read and a write that arrive together must share one connection.
    return this.#accepts.run(async () => {
      if (this.next || this.#waiting.length === 0) return this.next !== undefined;
      const filters = await this.#options.filters?.dup();
      if (this.#freed) throw freed();
      const options = { nonBlocking: this.#options.nonBlocking, closeOnFree: true };
      const connection = new SocketBio(this.#waiting.shift()!, options);
      this.push(filters?.push(connection) ?? connection);
      return true;
    });
  }
}
