import type { RemoteInfo, Socket } from 'node:dgram';
import { once } from 'node:events';
import { checkOptions } from '#sdk';
import { invalidArgument, ioError, nodeDgram } from '#system';
import { Bio } from '../core/bio.js';
import { BIO_TYPE } from '../core/bio-type.js';
import { NO_BYTES } from '../core/bytes.js';
import { Condition } from '../core/condition.js';
import { checkWhole } from '../core/errors.js';
import type { BlockingOptions, CloseOptions, Direction, ReadOptions } from '../core/types.js';
import { formatAddress, parseAddress, parsePeerAddress } from './address.js';

export interface DatagramOptions extends BlockingOptions, CloseOptions {
  /** A read that has waited this long asks for a retry. */
  readonly receiveTimeoutMs?: number;
}

export interface DatagramAddresses {
  /** The local address. */
  readonly bind?: string;
  /** The only address that it exchanges datagrams with. */
  readonly connect?: string;
}

// Beyond this, datagrams that nobody reads are dropped, as the system would drop them.
const MAX_WAITING_DATAGRAMS = 1024;

const OPTIONS = ['receiveTimeoutMs', 'nonBlocking', 'closeOnFree'];

function udpAddress(text: string, parse: typeof parseAddress) {
  const address = parse(text);
  if ('path' in address) throw invalidArgument(`A DatagramBio takes host:port, not "${text}"`);
  return address;
}

/** A UDP socket: each read gives one datagram, and each write sends one. */
export class DatagramBio extends Bio {
  override readonly methodName: string = 'datagram socket';
  override readonly methodType: number = BIO_TYPE.DGRAM;
  readonly socket: Socket;
  /** Where writes go, if the socket is not connected. Each read sets it to the sender. */
  peer: string | undefined;
  readonly #options: DatagramOptions;
  readonly #waiting: { data: Buffer; sender: RemoteInfo }[] = [];
  readonly #changed = new Condition();
  #failure: Error | undefined;

  /** The socket stays open after `free`, unless `closeOnFree` is set. */
  constructor(socket: Socket, options: DatagramOptions = {}) {
    super();
    checkOptions(options, OPTIONS);
    checkWhole('receiveTimeoutMs', options.receiveTimeoutMs ?? 1, 1);
    this.socket = socket.on('message', this.#receive).on('error', this.#fail);
    this.#options = options;
    this.closeOnFree = options.closeOnFree ?? false;
  }

  static async open(options: DatagramAddresses & DatagramOptions): Promise<DatagramBio> {
    checkOptions(options, ['bind', 'connect', ...OPTIONS]);
    const { bind, connect, ...rest } = options;
    const local = bind ? udpAddress(bind, parseAddress) : undefined;
    const remote = connect ? udpAddress(connect, parsePeerAddress) : undefined;
    if (!local && !remote) throw invalidArgument('A DatagramBio needs bind, connect or both');
    const isIPv6 = [local, remote].some((address) => address?.host?.includes(':'));
    const socket = nodeDgram().createSocket(isIPv6 ? 'udp6' : 'udp4');
    try {
      const bio = new DatagramBio(socket, { closeOnFree: true, ...rest });
      if (local) await once(socket.bind(local.port, local.host), 'listening');
      if (remote) {
        socket.connect(remote.port, remote.host);
        await once(socket, 'connect');
      }
      return bio;
    } catch (error) {
      socket.close();
      throw ioError(`Cannot open a UDP socket for ${connect ?? bind}`, error);
    }
  }

  get address(): string {
    const { address, port } = this.socket.address();
    return formatAddress(address, port);
  }

  protected override async onRead(maxBytes: number, options: ReadOptions): Promise<Buffer> {
    if (!(options.nonBlocking ?? this.#options.nonBlocking)) await this.#waitForDatagram();
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw ioError('Cannot receive a datagram', failure);
    const [first] = this.#waiting;
    if (!first) return NO_BYTES;
    if (first.data.length > maxBytes) {
      throw invalidArgument(`The next datagram has ${first.data.length} bytes: read at least that`);
    }
    this.#waiting.shift();
    this.peer = formatAddress(first.sender.address, first.sender.port);
    return first.data;
  }

  protected override onWrite(data: Buffer): Promise<number> {
    const peer = this.#isConnected() ? undefined : this.#peerAddress();
    return new Promise((resolve, reject) => {
      const sent = (error: Error | null) =>
        error ? reject(ioError('Cannot send a datagram', error)) : resolve(data.length);
      if (peer) this.socket.send(data, peer.port, peer.host, sent);
      else this.socket.send(data, sent);
    });
  }

  protected override onEof(): boolean {
    return false;
  }

  protected override onPending(): number {
    return this.#waiting[0]?.data.length ?? 0;
  }

  protected override onReady(direction: Direction): Promise<void> {
    return this.#changed.until(() => direction === 'write' || this.#hasNews());
  }

  protected override onFree(): void {
    this.#changed.abandon();
    this.socket.off('message', this.#receive);
    if (this.closeOnFree) this.socket.close();
    else this.socket.off('error', this.#fail);
  }

  #hasNews(): boolean {
    return this.#waiting.length > 0 || this.#failure !== undefined;
  }

  async #waitForDatagram(): Promise<void> {
    const { receiveTimeoutMs } = this.#options;
    let isLate = false;
    const giveUp = () => {
      isLate = true;
      this.#changed.notify();
    };
    const timer = receiveTimeoutMs && setTimeout(giveUp, receiveTimeoutMs);
    await this.#changed.until(() => isLate || this.#hasNews()).finally(() => clearTimeout(timer));
  }

  #isConnected(): boolean {
    try {
      return Boolean(this.socket.remoteAddress());
    } catch {
      return false;
    }
  }

  #peerAddress() {
    if (this.peer) return udpAddress(this.peer, parsePeerAddress);
    throw invalidArgument('The DatagramBio has nobody to write to: connect it, or set its peer');
  }

  // An empty datagram is left out, because no bytes means "retry".
  readonly #receive = (data: Buffer, sender: RemoteInfo): void => {
    if (data.length === 0 || this.#waiting.length >= MAX_WAITING_DATAGRAMS) return;
    this.#waiting.push({ data, sender });
    this.#changed.notify();
  };

  readonly #fail = (error: Error): void => {
    this.#failure = error;
    this.#changed.notify();
  };
}
