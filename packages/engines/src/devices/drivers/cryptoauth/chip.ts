import { failed } from '../../errors.js';
import type { Kit } from './kit.js';
import { type Command, decodeResponse, encodeCommand, Glitch } from './packet.js';

export const BLOCK_BYTES = 64;
export const RANDOM_BYTES = 32;

const OPCODE = { nonce: 0x16, random: 0x1b, info: 0x30, genKey: 0x40, sign: 0x41, sha: 0x47 };
const SHA_MODE = { start: 0, update: 1, end: 2, readContext: 6, writeContext: 7 };
const STATUS = { ok: 0, parse: 0x03, cannotExecute: 0x0f, watchdogNear: 0xee, badCrc: 0xff };
const BROKEN_CHIP = new Map([
  [0x07, 'the chip failed its self-test'],
  [0x08, "the chip's random number generator failed its health test"],
]);
const AWAKE = '04113343';
/** CryptoAuthLib spells the CRC of this one in another way than its own function computes it. */
const SELF_TEST_FAILED = ['0407c440', '040740c2'];
const MAX_RESENDS = 3;

/** The chip will not do this, or it fell asleep and lost what the command builds on. */
export class Rejection extends Glitch {}

/** The commands of the chip that a kit has selected. */
export class Chip {
  readonly #kit: Kit;
  readonly #showProgress: () => void;

  constructor(kit: Kit, showProgress: () => void) {
    this.#kit = kit;
    this.#showProgress = showProgress;
  }

  model(): 'ATECC508A' | 'ATECC608' | undefined {
    const revision = this.#run({ opcode: OPCODE.info, mode: 0 }, 4)[2];
    if (revision === 0x50) return 'ATECC508A';
    return revision === 0x60 ? 'ATECC608' : undefined;
  }

  random(): Buffer {
    return this.#run({ opcode: OPCODE.random, mode: 0 }, RANDOM_BYTES);
  }

  /** Starts SHA-256, anew or from a context, and adds whole blocks. */
  hashBlocks(context: Uint8Array | undefined, blocks: Uint8Array): void {
    this.#sha(SHA_MODE.start);
    if (context) this.#sha(SHA_MODE.writeContext, context);
    for (let start = 0; start < blocks.length; start += BLOCK_BYTES) {
      this.#sha(SHA_MODE.update, blocks.subarray(start, start + BLOCK_BYTES));
    }
  }

  /** Only an ATECC608 can. */
  readHashContext(): Buffer {
    return this.#run({ opcode: OPCODE.sha, mode: SHA_MODE.readContext }, 'any');
  }

  endHash(lastBytes: Uint8Array): Buffer {
    return this.#sha(SHA_MODE.end, lastBytes, 32);
  }

  /** X and Y. Mode 0 only reads: mode 4 would replace the private key. */
  publicKey(slot: number): Buffer {
    return this.#run({ opcode: OPCODE.genKey, mode: 0, param: slot }, 64);
  }

  /** r and s. An ATECC608 takes the digest in its message buffer, an ATECC508A in TempKey. */
  sign(slot: number, digest: Uint8Array, is608: boolean): Buffer {
    // Sign needs a fresh seed, which Random makes.
    this.random();
    this.#run({ opcode: OPCODE.nonce, mode: is608 ? 0x43 : 0x03, data: digest });
    return this.#run({ opcode: OPCODE.sign, mode: is608 ? 0xa0 : 0x80, param: slot }, 64);
  }

  #sha(mode: number, data?: Uint8Array, resultBytes?: number): Buffer {
    return this.#run({ opcode: OPCODE.sha, mode, param: data?.length, data }, resultBytes);
  }

  /** Without `resultBytes`, the command gives only a status. */
  #run(command: Command, resultBytes?: number | 'any'): Buffer {
    const packet = encodeCommand(command);
    let result = this.#exchange(packet);
    // Only with these two is it certain that the chip did not run the command.
    const wasNotRun = () => result[0] === STATUS.badCrc || result[0] === STATUS.watchdogNear;
    for (let resends = 0; resends < MAX_RESENDS && result.length === 1 && wasNotRun(); resends++) {
      result = this.#exchange(packet);
    }
    if (result.length > 1) {
      if (resultBytes === 'any' || result.length === resultBytes) return result;
      throw new Glitch('a response had the wrong length');
    }
    const status = result[0]!;
    if (status === STATUS.ok && resultBytes === undefined) return result;
    if (BROKEN_CHIP.has(status)) throw failed(BROKEN_CHIP.get(status)!);
    const Kind = status === STATUS.parse || status === STATUS.cannotExecute ? Rejection : Glitch;
    throw new Kind(`the chip answered with status ${result.toString('hex').toUpperCase()}`);
  }

  /** The watchdog wipes a chip that stays awake for about a second, so each command has a wake. */
  #exchange(packet: Buffer): Buffer {
    this.#showProgress();
    const greeting = this.#kit.wake().toString('hex', 0, 4);
    if (SELF_TEST_FAILED.includes(greeting)) throw failed(BROKEN_CHIP.get(0x07)!);
    if (greeting !== AWAKE) throw new Glitch('the chip did not wake');
    const response = this.#kit.talk(packet);
    this.#kit.idle();
    return decodeResponse(response);
  }
}
