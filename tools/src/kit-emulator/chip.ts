import { createHash, type Hash, randomBytes } from 'node:crypto';
import { publicPoint, signDigest } from './p256.js';

export interface ChipSpec {
  readonly model: 'ATECC508A' | 'ATECC608';
  readonly isLocked: boolean;
  /** The private key in slot 0, in hex. */
  readonly key: string;
}

export const STATUS = { ok: 0, parse: 3, cannotExecute: 0x0f, awake: 0x11, badCrc: 0xff };

/** CRC-16/ARC with its result's bits reversed. The driver reaches the same by another way. */
function crcOf(bytes: Uint8Array): Buffer {
  let crc = 0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0xa001 : crc >> 1;
  }
  const reversed = Number.parseInt([...crc.toString(2).padStart(16, '0')].reverse().join(''), 2);
  return Buffer.of(reversed & 0xff, reversed >> 8);
}

/** The packet for a result or a status. */
export function respond(result: Buffer | number): Buffer {
  const data = typeof result === 'number' ? Buffer.of(result) : result;
  const body = Buffer.concat([Buffer.of(data.length + 3), data]);
  return Buffer.concat([body, crcOf(body)]);
}

/** A real context is opaque too. Here it is a ticket for a saved hash. */
const savedHashes = new Map<string, Hash>();

export class Chip {
  readonly #spec: ChipSpec;
  #hash: Hash | undefined;
  /** By where it is: in TempKey (0) or in the message digest buffer (1). */
  #messages: Buffer[] = [];
  #hasSeed = false;

  constructor(spec: ChipSpec) {
    this.#spec = spec;
  }

  /** Wipes all that is volatile. */
  sleep(): void {
    this.#hash = undefined;
    this.#messages = [];
    this.#hasSeed = false;
  }

  execute(packet: Buffer): Buffer | number {
    const isWhole = packet.length >= 7 && packet[0] === packet.length;
    if (!isWhole || !crcOf(packet.subarray(0, -2)).equals(packet.subarray(-2)))
      return STATUS.badCrc;
    const [mode, param, data] = [packet[2]!, packet.readUInt16LE(3), packet.subarray(5, -2)];
    const { model, isLocked } = this.#spec;
    const is608 = model === 'ATECC608';
    const key = isLocked && param === 0 ? Buffer.from(this.#spec.key, 'hex') : undefined;
    switch (packet[1]) {
      case 0x30:
        return is608 ? Buffer.of(0, 0, 0x60, 2) : Buffer.of(0, 0, 0x50, 0);
      case 0x1b:
        this.#hasSeed = true;
        return isLocked ? randomBytes(32) : Buffer.alloc(32, 'ffff0000', 'hex');
      case 0x47:
        return data.length === param && (is608 || mode < 6) ? this.#sha(mode, data) : STATUS.parse;
      case 0x16:
        if (data.length !== 32 || (mode !== 0x03 && !(is608 && mode === 0x43))) return STATUS.parse;
        this.#messages[mode >> 6] = data;
        return STATUS.ok;
      case 0x40:
        if (mode !== 0) throw new Error('This GenKey would have replaced the private key');
        return key ? publicPoint(key) : STATUS.cannotExecute;
      case 0x41: {
        if (mode !== 0x80 && !(is608 && mode === 0xa0)) return STATUS.parse;
        const message = this.#messages[(mode >> 5) & 1];
        this.#messages = [];
        return key && message && this.#hasSeed ? signDigest(key, message) : STATUS.cannotExecute;
      }
      default:
        return STATUS.parse;
    }
  }

  #sha(mode: number, data: Buffer): Buffer | number {
    if (mode === 0 || mode === 7) {
      this.#hash =
        mode === 0 ? createHash('sha256') : savedHashes.get(data.toString('hex'))?.copy();
      return this.#hash ? STATUS.ok : STATUS.parse;
    }
    const hash = this.#hash;
    if (!hash) return STATUS.cannotExecute;
    if (mode === 1 && data.length === 64) {
      hash.update(data);
      return STATUS.ok;
    }
    if (mode === 2 && data.length < 64) {
      this.#hash = undefined;
      return hash.update(data).digest();
    }
    if (mode !== 6) return STATUS.parse;
    const ticket = hash.copy().digest();
    savedHashes.set(ticket.toString('hex'), hash.copy());
    return ticket;
  }
}
