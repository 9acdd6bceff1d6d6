// The text protocol between the host and a kit's microcontroller, over 64-byte HID reports.
import type { HID } from 'node-hid';
import { Glitch } from './packet.js';

const REPORT_BYTES = 64;
const MAX_LINE_CHARS = 1024;
const MAX_CHIPS = 8;
/** The slowest command, Sign at the slowest clock, is allowed 665 ms. */
const REPLY_TIMEOUT_MS = 2000;
const LATE_REPLY_MS = 50;

export type KitPort = Pick<HID, 'write' | 'readTimeout'>;

export class Kit {
  readonly #port: KitPort;

  constructor(port: KitPort) {
    this.#port = port;
  }

  /** The bus addresses of the ECC chips, in hex. Old kits call every one of them ECC108. */
  listChips(): string[] {
    const addresses: string[] = [];
    for (let index = 0; index < MAX_CHIPS; index++) {
      const chip = /^(\S+) \S+ \S*\(([0-9A-F]{2})\)/i.exec(this.#ask(`board:device(0${index})`));
      if (!chip) break;
      if (chip[1]!.startsWith('ECC')) addresses.push(chip[2]!.toUpperCase());
    }
    return addresses;
  }

  select(address: string): void {
    this.#ask(`E:physical:select(${address})`);
  }

  wake(): Buffer {
    return this.#askChip('E:w()');
  }

  /** Stops the chip's watchdog, and keeps its volatile state. */
  idle(): void {
    this.#askChip('E:i()');
  }

  talk(packet: Buffer): Buffer {
    return this.#askChip(`E:t(${packet.toString('hex').toUpperCase()})`);
  }

  /** Drops what is left of earlier replies, which would pass for the next. */
  drain(): void {
    for (let dropped = 0; dropped < MAX_LINE_CHARS; dropped += REPORT_BYTES) {
      if (this.#port.readTimeout(LATE_REPLY_MS).length === 0) return;
    }
  }

  #askChip(line: string): Buffer {
    const reply = /^([0-9A-F]{2})\(((?:[0-9A-F]{2})*)\)$/i.exec(this.#ask(line));
    if (!reply) throw new Glitch('a reply of the kit was garbled');
    if (reply[1] !== '00') throw new Glitch(`the kit reported error ${reply[1]}`);
    return Buffer.from(reply[2]!, 'hex');
  }

  #ask(line: string): string {
    const text = Buffer.from(`${line}\n`, 'latin1');
    for (let start = 0; start < text.length; start += REPORT_BYTES) {
      // The first byte is the report's id, 0.
      const report = Buffer.alloc(1 + REPORT_BYTES);
      report.set(text.subarray(start, start + REPORT_BYTES), 1);
      this.#port.write(report);
    }
    let reply = '';
    while (!reply.includes('\n')) {
      if (reply.length > MAX_LINE_CHARS) throw new Glitch('a reply of the kit had no end');
      const report = this.#port.readTimeout(REPLY_TIMEOUT_MS);
      if (report.length === 0) throw new Glitch('the kit did not answer');
      reply += String.fromCharCode(...report);
    }
    return reply.slice(0, reply.indexOf('\n')).trim();
  }
}
