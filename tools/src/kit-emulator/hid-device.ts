import { appendFileSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { type KitSpec, takeFault } from './bus.js';
import { Chip, respond, STATUS } from './chip.js';

const REPORT_BYTES = 64;
const WATCHDOG_NEAR = 0xee;
const SELF_TEST_FAILED = 0x07;

const succeed = (data: Buffer = Buffer.alloc(0)) => `00(${data.toString('hex').toUpperCase()})`;

/** Stands in for node-hid's `HID`: a kit with an ATSHA204A, which digestd must pass over, and one ECC chip. */
export class EmulatedHid {
  readonly #path: string;
  readonly #spec: KitSpec;
  readonly #chip: Chip;
  /** An empty one is a read that times out. */
  readonly #reports: number[][] = [];
  #line = '';
  #isSelected = false;
  #isAwake = false;

  constructor(path: string) {
    this.#path = path;
    this.#spec = JSON.parse(readFileSync(path, 'utf8'));
    this.#chip = new Chip(this.#spec);
    this.#log(`open ${process.pid}`);
  }

  write(report: Buffer): number {
    if (!existsSync(this.#path)) throw new Error('Cannot write to hid device');
    if (report.length !== 1 + REPORT_BYTES || report[0] !== 0) throw new Error('Not a report');
    this.#line += report.toString('latin1', 1);
    const end = this.#line.indexOf('\n');
    if (end >= 0) {
      const line = this.#line.slice(0, end);
      this.#line = '';
      this.#log(line);
      const packet = /^E:t\(((?:[0-9A-F]{2})+)\)$/.exec(line)?.[1];
      if (packet && this.#isAwake) this.#talk(Buffer.from(packet, 'hex'));
      else this.#send(this.#answer(line));
    }
    return report.length;
  }

  /** Takes no time, so that tests of timeouts are quick. */
  readTimeout(): number[] {
    if (!existsSync(this.#path)) throw new Error('could not read data from device');
    return this.#reports.shift() ?? [];
  }

  close(): void {
    this.#log(`close ${process.pid}`);
  }

  #log(line: string): void {
    appendFileSync(`${this.#path}.log`, `${line}\n`);
  }

  #send(line: string): void {
    const text = Buffer.from(`${line}\n`);
    for (let start = 0; start < text.length; start += REPORT_BYTES) {
      this.#reports.push([...Buffer.concat([text.subarray(start)], REPORT_BYTES)]);
    }
  }

  #answer(line: string): string {
    if (line === 'board:device(00)') return 'SHA204 TWI 00(C8)';
    if (line === 'board:device(01)') return `${this.#spec.model.slice(2)} TWI 00(C0)`;
    if (line.startsWith('board:device(')) return 'C5()';
    if (line.startsWith('E:physical:select(')) {
      this.#isSelected = line.endsWith('(C0)');
      return succeed();
    }
    if (!this.#isSelected || !/^E:[wis]\(\)$/.test(line)) return 'E1()';
    this.#isAwake = line === 'E:w()';
    if (line === 'E:s()') this.#chip.sleep();
    return succeed(this.#isAwake ? respond(STATUS.awake) : undefined);
  }

  #talk(packet: Buffer): void {
    const fault = takeFault(this.#path, packet);
    if (fault === 'hang') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    if (fault === 'crash') process.kill(process.pid, 'SIGKILL');
    if (fault === 'unplug') rmSync(this.#path);
    if (fault === 'watchdog-sleep' || fault === 'unnoticed-sleep') this.#chip.sleep();
    if (fault === 'damaged-command') packet[3]! ^= 1;

    const statusInstead: Record<string, number> = {
      'watchdog-sleep': STATUS.awake,
      'watchdog-near': WATCHDOG_NEAR,
      'self-test': SELF_TEST_FAILED,
    };
    const result = statusInstead[fault ?? ''] ?? this.#chip.execute(packet);
    if (fault === 'wrong-answer' && typeof result !== 'number') result[0]! ^= 1;
    const response = respond(result);
    if (fault === 'bad-crc') response[1]! ^= 0x10;

    if (fault === 'late-reply') this.#reports.push([]);
    if (fault !== 'lost-reply') this.#send(succeed(response));
    if (fault === 'short-report') this.#reports[0]!.length = 7;
  }
}
