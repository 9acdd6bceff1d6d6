import { constants } from 'node:os';
import { checkOptions } from '#sdk';
import { DigestdError, invalidArgument, ioError, loadAddon } from '#system';
import { Bio } from '../core/bio.js';
import { BIO_TYPE } from '../core/bio-type.js';
import { pollInterval } from '../core/condition.js';
import { LineBufferBio } from '../filters/line-buffer-bio.js';
import { parsePeerAddress } from './address.js';
import { DatagramBio } from './datagram-bio.js';
import { ConnectBio } from './socket-bio.js';

export interface LogOptions {
  /** The program's name in the log. The default is `application`, as in OpenSSL. */
  readonly tag?: string;
  /** `daemon` by default. */
  readonly facility?: 'user' | 'daemon' | 'auth' | `local${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7}`;
}

// The index is the severity: RFC 5424, section 6.2.1.
const PREFIXES = [
  ['PANIC', 'EMERG', 'EMR'],
  ['ALERT', 'ALR'],
  ['CRIT', 'CRI'],
  ['ERROR', 'ERR'],
  ['WARNING', 'WARN', 'WAR'],
  ['NOTICE', 'NOTE', 'NOT'],
  ['INFO', 'INF'],
  ['DEBUG', 'DBG'],
];
const DEFAULT_SEVERITY = 3;
const FACILITIES = new Map([
  ['user', 1],
  ['daemon', 3],
  ['auth', 4],
  ...Array.from({ length: 8 }, (_, index) => [`local${index}`, 16 + index] as const),
]);
const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec';

function timestamp(now: Date): string {
  const month = MONTHS.slice(3 * now.getMonth(), 3 * now.getMonth() + 3);
  return `${month} ${String(now.getDate()).padStart(2)} ${now.toTimeString().slice(0, 8)}`;
}

// Written as rsyslog writes them, so that text cannot forge a message or drive a terminal.
function escapeControls(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
  return text.replace(/[\x00-\x08\x0a-\x1f\x7f]/g, (control) => {
    return `#${control.charCodeAt(0).toString(8).padStart(3, '0')}`;
  });
}

/** Makes RFC 3164 messages of lines. The parts of a long line share the priority of the first. */
class SyslogFormat {
  readonly #facility: number;
  readonly #tag: string;
  #unfinishedSeverity: number | undefined;

  constructor({ tag = 'application', facility = 'daemon' }: LogOptions) {
    const code = FACILITIES.get(facility);
    if (code === undefined) throw invalidArgument(`Unknown syslog facility "${facility}"`);
    if (!/^[\w.-]{1,32}$/.test(tag)) {
      throw invalidArgument(
        'A syslog tag has 1 to 32 letters, digits, dots, dashes or underscores',
      );
    }
    this.#facility = code;
    this.#tag = tag;
  }

  /** Gives nothing for an empty line. */
  message(part: Buffer): Buffer | undefined {
    const line = part.toString('latin1');
    let text = line.replace(/\r?\n$/, '');
    let severity = this.#unfinishedSeverity;
    if (severity === undefined) {
      const word = /^([A-Z]+) /.exec(text)?.[1] ?? '';
      severity = PREFIXES.findIndex((words) => words.includes(word));
      if (severity < 0) severity = DEFAULT_SEVERITY;
      else text = text.slice(word.length + 1);
    }
    this.#unfinishedSeverity = line.endsWith('\n') ? undefined : severity;
    if (text === '') return undefined;
    const head = `<${8 * this.#facility + severity}>${timestamp(new Date())} ${this.#tag}`;
    return Buffer.from(`${head}[${process.pid}]: ${escapeControls(text)}`, 'latin1');
  }

  endLine(): void {
    this.#unfinishedSeverity = undefined;
  }
}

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
    if (!addon?.sendDatagram) {
      const problem =
        'Logging to a Unix socket needs the native addon, on Linux or macOS. Run "digestd doctor".';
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
  override readonly methodName: string = 'syslog';
  override readonly methodType: number = BIO_TYPE.MEM;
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
