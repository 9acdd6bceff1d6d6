// XXH32 and XXH64, from the xxHash specification. A chain is the four sums, and until the first
// whole block its third word is the seed.
import { firstXxhashState, PRIMES_32, PRIMES_64 } from '#engines';
import { type BlockHash, viewOf } from './block-digest.js';

const [A1, A2, A3, A4, A5] = PRIMES_32.map(Number) as [number, number, number, number, number];
const [B1, B2, B3, B4, B5] = PRIMES_64;
const { imul } = Math;

const rotate32 = (word: number, by: number) => (word << by) | (word >>> (32 - by));

export const wrap = (word: bigint) => BigInt.asUintN(64, word);
export const rotate = (word: bigint, by: bigint) => wrap(word << by) | (wrap(word) >> (64n - by));
export const xorShift = (word: bigint, by: bigint) => wrap(word) ^ (wrap(word) >> by);

export function avalanche64(word: bigint): bigint {
  return xorShift(xorShift(xorShift(word, 33n) * B2, 29n) * B3, 32n);
}

/** Of two unsigned halves. A double is off by far less than the 2^32 that it is rounded to. */
export function highOfProduct(one: number, other: number): number {
  return Math.round((one * other - (imul(one, other) >>> 0)) / 2 ** 32);
}

export function bigEndian(...words: bigint[]): Buffer {
  const bytes = Buffer.alloc(8 * words.length);
  for (const [index, word] of words.entries()) bytes.writeBigUInt64BE(wrap(word), 8 * index);
  return bytes;
}

export const xxh32: BlockHash = {
  initialChain: firstXxhashState('xxh32').chain,
  compress(chainBytes, blocks) {
    const [chain, input] = [viewOf(chainBytes), viewOf(blocks)];
    for (let place = 0; place < 16; place += 4) {
      let sum = chain.getInt32(place);
      for (let at = place; at < blocks.length; at += 16) {
        sum = imul(rotate32(sum + imul(input.getInt32(at, true), A2), 13), A1);
      }
      chain.setInt32(place, sum);
    }
  },
  padding: () => new Uint8Array(0),
  output({ bytesHashed, chain, pending }) {
    const sum = (index: number) => viewOf(chain).getInt32(4 * index);
    const merged = [1, 7, 12, 18].reduce((total, by, index) => total + rotate32(sum(index), by), 0);
    let x = (bytesHashed < 16 ? sum(2) + A5 : merged) + (bytesHashed % 2 ** 32);
    let at = 0;
    for (; at + 4 <= pending.length; at += 4) {
      x = imul(rotate32(x + imul(viewOf(pending).getInt32(at, true), A3), 17), A4);
    }
    for (const byte of pending.subarray(at)) x = imul(rotate32(x + imul(byte, A5), 11), A1);
    x = imul(x ^ (x >>> 15), A2);
    x = imul(x ^ (x >>> 13), A3);
    const digest = Buffer.alloc(4);
    digest.writeInt32BE(x ^ (x >>> 16));
    return digest;
  },
};

const halvesOf = (word: bigint) => [Number(word >> 32n), Number(word & 0xffffffffn)] as const;
const [B1_HIGH, B1_LOW] = halvesOf(B1);
const [B2_HIGH, B2_LOW] = halvesOf(B2);

const round = (word: bigint) => rotate(word * B2, 31n) * B1;

export const xxh64: BlockHash = {
  initialChain: firstXxhashState('xxh64').chain,
  // In halves, as a BigInt is many times slower.
  compress(chainBytes, blocks) {
    const [chain, input] = [viewOf(chainBytes), viewOf(blocks)];
    for (let place = 0; place < 32; place += 8) {
      let high = chain.getUint32(place);
      let low = chain.getUint32(place + 4);
      for (let at = place; at < blocks.length; at += 32) {
        const word = input.getUint32(at, true);
        low += imul(word, B2_LOW) >>> 0;
        high += Math.floor(low / 2 ** 32) + highOfProduct(word, B2_LOW);
        high += imul(word, B2_HIGH) + imul(input.getInt32(at + 4, true), B2_LOW);
        const turned = ((low << 31) | (high >>> 1)) >>> 0;
        high = imul((high << 31) | (low >>> 1), B1_LOW);
        high += highOfProduct(turned, B1_LOW) + imul(turned, B1_HIGH);
        low = imul(turned, B1_LOW) >>> 0;
      }
      chain.setUint32(place, high);
      chain.setUint32(place + 4, low);
    }
  },
  padding: () => new Uint8Array(0),
  output({ bytesHashed, chain, pending }) {
    const sums = [0, 8, 16, 24].map((at) => viewOf(chain).getBigUint64(at));
    let x = sums[2]! + B5;
    if (bytesHashed >= 32) {
      x = [1n, 7n, 12n, 18n].reduce((total, by, index) => total + rotate(sums[index]!, by), 0n);
      for (const sum of sums) x = wrap(x ^ round(sum)) * B1 + B4;
    }
    x += BigInt(bytesHashed);
    const input = viewOf(pending);
    let at = 0;
    for (; at + 8 <= pending.length; at += 8) {
      x = rotate(x ^ round(input.getBigUint64(at, true)), 27n) * B1 + B4;
    }
    for (; at + 4 <= pending.length; at += 4) {
      x = rotate(x ^ (BigInt(input.getUint32(at, true)) * B1), 23n) * B2 + B3;
    }
    for (const byte of pending.subarray(at)) x = rotate(x ^ (BigInt(byte) * B5), 11n) * B1;
    return bigEndian(avalanche64(x));
  },
};
