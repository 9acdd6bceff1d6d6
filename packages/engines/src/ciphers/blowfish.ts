// Schneier, "Description of a New Variable-Length Key, 64-Bit Block Cipher", 1993.

const ROUNDS = 16;
const SUBKEYS = ROUNDS + 2;
/** The subkeys, then four S-boxes of 256 words. */
const STATE_WORDS = SUBKEYS + 4 * 256;

function arctanOfInverse(x: bigint, one: bigint): bigint {
  let sum = 0n;
  for (let power = one / x, n = 1n; power !== 0n; power /= -x * x, n += 2n) sum += power / n;
  return sum;
}

/** The state starts as the fraction of pi. Machin's formula spares us a table of 4 KiB. */
function fractionOfPi(): Int32Array {
  const guardBits = 64;
  const one = 1n << BigInt(32 * STATE_WORDS + guardBits);
  const pi = 16n * arctanOfInverse(5n, one) - 4n * arctanOfInverse(239n, one);
  const digits = Buffer.from(pi.toString(16).slice(1), 'hex');
  return Int32Array.from({ length: STATE_WORDS }, (_, word) => digits.readInt32BE(4 * word));
}

let initialState: Int32Array | undefined;

/** Blowfish on one 8-byte block, in place. */
export class Blowfish {
  readonly blockBytes = 8;
  readonly #state: Int32Array;
  readonly #halves = new Int32Array(2);

  constructor(key: Uint8Array) {
    initialState ??= fractionOfPi();
    this.#state = initialState.slice();
    for (let i = 0; i < 4 * SUBKEYS; i++) {
      this.#state[i >> 2]! ^= key[i % key.length]! << (24 - 8 * (i & 3));
    }
    for (let word = 0; word < STATE_WORDS; word += 2) {
      this.#rounds(0, 1);
      this.#state.set(this.#halves, word);
    }
  }

  encrypt(block: Uint8Array): void {
    this.#run(block, 0, 1);
  }

  decrypt(block: Uint8Array): void {
    this.#run(block, SUBKEYS - 1, -1);
  }

  wipe(): void {
    this.#state.fill(0);
    this.#halves.fill(0);
  }

  #run(block: Uint8Array, firstKey: number, keyStep: number): void {
    const halves = this.#halves;
    for (let i = 0; i < 8; i++) halves[i >> 2] = (halves[i >> 2]! << 8) | block[i]!;
    this.#rounds(firstKey, keyStep);
    for (let i = 0; i < 8; i++) block[i] = halves[i >> 2]! >>> (24 - 8 * (i & 3));
  }

  #rounds(firstKey: number, keyStep: number): void {
    const state = this.#state;
    let left = this.#halves[0]!;
    let right = this.#halves[1]!;
    let key = firstKey;
    for (let round = 0; round < ROUNDS; round++, key += keyStep) {
      const x = left ^ state[key]!;
      const sum = state[SUBKEYS + (x >>> 24)]! + state[SUBKEYS + 256 + ((x >>> 16) & 255)]!;
      const mixed = sum ^ state[SUBKEYS + 512 + ((x >>> 8) & 255)]!;
      left = right ^ (mixed + state[SUBKEYS + 768 + (x & 255)]!);
      right = x;
    }
    this.#halves[0] = right ^ state[key + keyStep]!;
    this.#halves[1] = left ^ state[key]!;
  }
}
