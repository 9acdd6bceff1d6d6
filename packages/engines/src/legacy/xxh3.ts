// XXH3, of 64 and of 128 bits, from the xxHash specification. A BigInt is cut to 64 bits only where
// the rest would matter.
import {
  type AlgorithmSpec,
  checkState,
  type DigestState,
  type EngineDigest,
  PRIMES_32,
  PRIMES_64,
} from '#engines';
import { viewOf } from './block-digest.js';
import { avalanche64, bigEndian, highOfProduct, rotate, wrap, xorShift } from './xxhash.js';

const [A1, A2] = PRIMES_32;
const [B1, B2, , B4] = PRIMES_64;
const MX1 = 0x165667919e3779f9n;
const MX2 = 0x9fb21c651e98df25n;
const STRIPE_BYTES = 64;
const BLOCK_BYTES = 16 * STRIPE_BYTES;
const MAX_SHORT_BYTES = 240;
/** The eight sums, and the seed. */
const WORD_BYTES = 9 * 8;
const SECRET = Buffer.from(
  'b8fe6c3923a44bbe7c01812cf721ad1cded46de9839097db7240a4a4b7b3671fcb79e64eccc0e578825ad07dccff7221' +
    'b8084674f743248ee03590e6813a264c3c2852bb91c300cb88d0658b1b532ea371644897a20df94e3819ef46a9deacd8' +
    'a8fa763fe39c343ff9dcbbc7c70b4f1d8a51e04bcdb45931c89f7ec9d9787364eac5ac8334d3ebc3c581a0fffa1363eb' +
    '170ddd51b7f0da49d316552629d4689e2b16be587d47a1fc8ff8b8d17ad031ce45cb3a8f95160428afd7fbcabb4b407e',
  'hex',
);

type Pair = [high: bigint, low: bigint];

/** A negative place counts from the end. */
const word64 = (bytes: Buffer, at: number) =>
  bytes.readBigUInt64LE(at < 0 ? bytes.length + at : at);
const word32 = (bytes: Buffer, at: number) =>
  BigInt(bytes.readUInt32LE(at < 0 ? bytes.length + at : at));
const key32 = (at: number) => word32(SECRET, at) ^ word32(SECRET, at + 4);
const key64 = (at: number) => word64(SECRET, at) ^ word64(SECRET, at + 8);
const swapped = (word: bigint) => bigEndian(word).readBigUInt64LE();
const avalanche = (word: bigint) => xorShift(xorShift(word, 37n) * MX1, 32n);
const seedFor4To8 = (seed: bigint) => seed ^ swapped(seed & 0xffffffffn);

function multiply(one: bigint, other: bigint): Pair {
  const product = wrap(one) * wrap(other);
  return [product >> 64n, wrap(product)];
}

function fold(one: bigint, other: bigint): bigint {
  const [high, low] = multiply(one, other);
  return high ^ low;
}

function wordOf1To3(data: Buffer): bigint {
  return word32(Buffer.of(data.at(-1)!, data.length, data[0]!, data[data.length >> 1]!), 0);
}

function mix(data: Buffer, at: number, secretAt: number, seed: bigint): bigint {
  return fold(
    word64(data, at) ^ (word64(SECRET, secretAt) + seed),
    word64(data, at + 8) ^ (word64(SECRET, secretAt + 8) - seed),
  );
}

function short64(data: Buffer, seed: bigint): bigint {
  const { length } = data;
  if (length === 0) return avalanche64(seed ^ key64(56));
  if (length <= 3) return avalanche64((key32(0) + seed) ^ wordOf1To3(data));
  if (length <= 8) {
    let x = (key64(8) - seedFor4To8(seed)) ^ (word32(data, -4) | (word32(data, 0) << 32n));
    x = wrap((x ^ rotate(x, 49n) ^ rotate(x, 24n)) * MX2);
    return xorShift((x ^ ((x >> 35n) + BigInt(length))) * MX2, 28n);
  }
  if (length <= 16) {
    const low = (key64(24) + seed) ^ word64(data, 0);
    const high = (key64(40) - seed) ^ word64(data, -8);
    return avalanche(BigInt(length) + swapped(low) + high + fold(low, high));
  }
  let sum = BigInt(length) * B1;
  if (length <= 128) {
    for (let at = 0; 2 * at < length; at += 16) {
      sum += mix(data, at, 2 * at, seed) + mix(data, -16 - at, 2 * at + 16, seed);
    }
    return avalanche(sum);
  }
  for (let at = 0; at < 128; at += 16) sum += mix(data, at, at, seed);
  sum = avalanche(sum);
  for (let at = 128; at + 16 <= length; at += 16) sum += mix(data, at, at - 128 + 3, seed);
  return avalanche(sum + mix(data, -16, 119, seed));
}

function tiny128(data: Buffer, seed: bigint): Pair {
  const length = BigInt(data.length);
  if (length === 0n) return [avalanche64(seed ^ key64(80)), avalanche64(seed ^ key64(64))];
  if (length <= 3n) {
    const word = wordOf1To3(data);
    const turned = rotate(swapped(word) | (swapped(word) >> 32n), 13n) >> 32n;
    return [avalanche64((key32(8) - seed) ^ turned), avalanche64((key32(0) + seed) ^ word)];
  }
  if (length <= 8n) {
    const word = word32(data, 0) | (word32(data, -4) << 32n);
    const [upper, low] = multiply((key64(16) + seedFor4To8(seed)) ^ word, B1 + 4n * length);
    const high = wrap(upper + 2n * low);
    return [avalanche(high), xorShift(xorShift(low ^ (high >> 3n), 35n) * MX2, 28n)];
  }
  const keyedLast = (key64(48) + seed) ^ word64(data, -8);
  const first = multiply((key64(32) - seed) ^ word64(data, 0) ^ word64(data, -8), B1);
  const high = first[0] + keyedLast + (keyedLast & 0xffffffffn) * (A2 - 1n);
  const second = multiply((first[1] + ((length - 1n) << 54n)) ^ swapped(high), B2);
  return [avalanche(second[0] + high * B2), avalanche(second[1])];
}

function short128(data: Buffer, seed: bigint): Pair {
  const { length } = data;
  if (length <= 16) return tiny128(data, seed);
  let [high, low] = [0n, BigInt(length) * B1];
  const mixTwo = (one: number, other: number, secretAt: number, by = seed) => {
    low = (low + mix(data, one, secretAt, by)) ^ (word64(data, other) + word64(data, other + 8));
    high =
      (high + mix(data, other, secretAt + 16, by)) ^ (word64(data, one) + word64(data, one + 8));
  };
  if (length <= 128) {
    for (let at = 16 * ((length - 1) >> 5); at >= 0; at -= 16) mixTwo(at, -16 - at, 2 * at);
  } else {
    for (let at = 0; at < 128; at += 32) mixTwo(at, at + 16, at);
    [high, low] = [avalanche(high), avalanche(low)];
    for (let at = 128; at + 32 <= length; at += 32) mixTwo(at, at + 16, at - 128 + 3);
    mixTwo(-16, -32, 103, -seed);
  }
  return [-avalanche(low * B1 + high * B4 + (BigInt(length) - seed) * B2), avalanche(low + high)];
}

/** The halves of what up to a block adds to each sum, with the carries left in the low ones. */
const highs = new Float64Array(8);
const lows = new Float64Array(8);

/** Adds the whole stripes of `data`. Each takes its key from eight bytes further on. */
function addStripes(sums: BigUint64Array, data: Uint8Array, secret: Uint8Array): void {
  const [input, keys] = [viewOf(data), viewOf(secret)];
  for (let at = 0; at < data.length - (data.length % STRIPE_BYTES); at += 8) {
    const index = (at >> 3) & 7;
    const keyAt = 8 * ((at >> 6) + index);
    const low = input.getUint32(at, true);
    const high = input.getUint32(at + 4, true);
    const one = (low ^ keys.getInt32(keyAt, true)) >>> 0;
    const other = (high ^ keys.getInt32(keyAt + 4, true)) >>> 0;
    lows[index ^ 1]! += low;
    highs[index ^ 1]! += high;
    lows[index]! += Math.imul(one, other) >>> 0;
    highs[index]! += highOfProduct(one, other);
  }
  for (let i = 0; i < 8; i++) sums[i]! += (BigInt(highs[i]!) << 32n) + BigInt(lows[i]!);
  highs.fill(0);
  lows.fill(0);
}

/** The last block, even a whole one, and the stripe before it. */
function tailBytes(bytesHashed: number): number {
  if (bytesHashed <= BLOCK_BYTES) return bytesHashed;
  return STRIPE_BYTES + ((bytesHashed - 1) % BLOCK_BYTES) + 1;
}

export class Xxh3Digest implements EngineDigest {
  readonly #spec: AlgorithmSpec;
  readonly #sums: BigUint64Array;
  readonly #seed: bigint;
  readonly #secret = Buffer.alloc(SECRET.length);
  #tail: Buffer;
  #bytesHashed: number;

  constructor(spec: AlgorithmSpec, state: DigestState) {
    const { bytesHashed, chain, pending } = state;
    checkState(spec, state, WORD_BYTES + tailBytes(bytesHashed) - pending.length);
    const words = viewOf(chain);
    this.#spec = spec;
    this.#sums = BigUint64Array.from({ length: 8 }, (_, index) => words.getBigUint64(8 * index));
    this.#seed = words.getBigUint64(this.#sums.byteLength);
    this.#tail = Buffer.concat([chain.subarray(WORD_BYTES), pending]);
    this.#bytesHashed = bytesHashed;
    for (let at = 0; at < SECRET.length; at += 8) {
      const word = word64(SECRET, at) + (at % 16 === 0 ? this.#seed : -this.#seed);
      this.#secret.writeBigUInt64LE(wrap(word), at);
    }
  }

  get #lastBlock(): Buffer {
    return this.#tail.subarray(this.#bytesHashed > BLOCK_BYTES ? STRIPE_BYTES : 0);
  }

  update(data: Uint8Array): void {
    const held = this.#lastBlock;
    let end = BLOCK_BYTES - held.length;
    if (end < data.length) this.#addBlock(Buffer.concat([held, data.subarray(0, end)]));
    for (; end + BLOCK_BYTES < data.length; end += BLOCK_BYTES) {
      this.#addBlock(data.subarray(end, end + BLOCK_BYTES));
    }
    this.#bytesHashed += data.length;
    const kept = tailBytes(this.#bytesHashed);
    if (kept > 0) this.#tail = Buffer.concat([this.#tail, data.subarray(-kept)]).subarray(-kept);
  }

  #addBlock(block: Uint8Array): void {
    const sums = this.#sums;
    addStripes(sums, block, this.#secret);
    for (let i = 0; i < 8; i++) {
      sums[i] = (xorShift(sums[i]!, 47n) ^ word64(this.#secret, 8 * i - STRIPE_BYTES)) * A1;
    }
  }

  final(): Uint8Array {
    const { digestBytes } = this.#spec;
    const [sums, secret, tail] = [this.#sums, this.#secret, this.#tail];
    if (this.#bytesHashed <= MAX_SHORT_BYTES) {
      if (digestBytes === 8) return bigEndian(short64(tail, this.#seed));
      return bigEndian(...short128(tail, this.#seed));
    }
    addStripes(sums, this.#lastBlock.subarray(0, -1), secret);
    addStripes(sums, tail.subarray(-STRIPE_BYTES), secret.subarray(-71));
    const merge = (start: bigint, secretAt: number) => {
      const keyed = (index: number) => sums[index]! ^ word64(secret, secretAt + 8 * index);
      return avalanche([0, 2, 4, 6].reduce((sum, i) => sum + fold(keyed(i), keyed(i + 1)), start));
    };
    const length = BigInt(this.#bytesHashed);
    return bigEndian(merge(~(length * B2), -75), merge(length * B1, 11)).subarray(-digestBytes);
  }

  copy(): EngineDigest {
    return new Xxh3Digest(this.#spec, this.exportState());
  }

  exportState(): DigestState {
    const bytesHashed = this.#bytesHashed;
    const whole = Buffer.concat([bigEndian(...this.#sums, this.#seed), this.#tail]);
    const pendingAt = whole.length - (bytesHashed % STRIPE_BYTES);
    return { bytesHashed, chain: whole.subarray(0, pendingAt), pending: whole.subarray(pendingAt) };
  }
}
