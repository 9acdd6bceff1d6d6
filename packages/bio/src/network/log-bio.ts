import { constants } from 'node:os';
import { checkOptions } from '#sdk';
import { DigestdError, ioError, loadAddon } from '#system';
import { Bio } from '../core/bio.js';
import { pollInterval } from '../core/condition.js';
import { LineBufferBio } from '../filters/line-buffer-bio.js';
import { parsePeerAddress } from './address.js';
import { ConnectBio } from './connect-bio.js';
import { DatagramBio } from './datagram-bio.js';
import { type LogOptions, SyslogFormat } from './syslog-format.js';

const MAX_TEXT_BYTES = 2000;

/** Sends each write as one message. */
class MessageSink extends Bio {
  readonly #address: string;
  readonly #isLocal: boolean;
  readonly #format: SyslogFormat;
  #socket: DatagramBio | ConnectBio | undefined;

  constructor(address: string, options: LogOptions) {
    super();
    this.#address = address;
    this.#isLocal = 'path' in parsePeerAddress(address);
    this.#format = new SyslogFormat(options);
  }

  protected override async onWrite(data: Buffer): Promise<number> {
    const part = data.subarray(0, MAX_TEXT_BYTES);
    const message = this.#format.message(part);
    if (message) await (this.#isLocal ? this.#sendLocal(message) : this.#sendUdp(message));
    return part.length;
  }

  protected override onFlush(): boolean {
    this.#format.endLine();
    return true;
  }

  protected override async onFree(): Promise<void> {
    await this.#socket?.free();
  }

  async #sendUdp(message: Buffer): Promise<void> {
    if (!this.#socket) {
      const socket = await DatagramBio.open({ connect: this.#address });
      socket.socket.unref();
      this.#socket = socket;
    }
    await this.#socket.write(message);
  }

  async #sendLocal(message: Buffer): Promise<void> {
    if (!this.#socket && (await this.#sendDatagram(message))) return;
    const stream = (this.#socket as ConnectBio | undefined) ?? new ConnectBio(this.#address);
    this.#socket = stream;
    try {
      await stream.writeAll(Buffer.concat([message, Buffer.from('\n')]));
    } catch (error) {
      // The next message finds a log daemon that has been restarted.
      this.#socket = undefined;
      await stream.free();
      throw error;
    }
  }

  /** Gives `false` if the socket is a stream's. */
  async #sendDatagram(message: Buffer): Promise<boolean> {
    const addon = loadAddon();
    if (!addon) {
      const problem = 'Logging to a Unix socket needs the native addon. Run "digestd doctor".';
      throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', problem);
    }
    for (;;) {
      const result = addon.sendDatagram(Buffer.from(this.#address), message);
      if (result >= 0 || result === -constants.errno.EPROTOTYPE) return result >= 0;
      const isBusy = result === -constants.errno.EAGAIN || result === -constants.errno.ENOBUFS;
      if (!isBusy) throw ioError(`Cannot log to ${this.#address}`, result);
      await pollInterval();
    }
  }
}

/** Sends each line to syslog, at the priority that its first word names. */
export class LogBio extends Bio {
  readonly #lines: Bio;

  /** `address` is the path of a Unix socket, such as `/dev/log`, or `host:port` for UDP. */
  constructor(address: string, options: LogOptions = {}) {
    super();
    checkOptions(options, ['tag', 'facility']);
    const sink = new MessageSink(address, options);
    this.#lines = new LineBufferBio({ lineBytes: MAX_TEXT_BYTES }).push(sink);
  }

  protected override onWrite(data: Buffer): Promise<number> {
    return this.#lines.write(data);
  }

  protected override onFlush(): Promise<boolean> {
    return this.#lines.flush();
  }

  protected override onWpending(): Promise<number> {
    return this.#lines.wpending();
  }

  protected override async onFree(): Promise<void> {
    await this.#lines.flush().finally(() => this.#lines.freeAll());
  }
}
