// What the addon's xxHash and its twin in JavaScript share: the state that a seed starts from.
import type { DigestState } from './state.js';

// biome-ignore format: a row of constants
export const PRIMES_32 = [0x9e3779b1n, 0x85ebca77n, 0xc2b2ae3dn, 0x27d4eb2fn, 0x165667b1n] as const;
// biome-ignore format: a row of constants
export const PRIMES_64 = [0x9e3779b185ebca87n, 0xc2b2ae3d27d4eb4fn, 0x165667b19e3779f9n,
  0x85ebca77c2b2ae63n, 0x27d4eb2f165667c5n] as const;

function firstWords(algorithm: string, seed: bigint): bigint[] {
  const [[a1, a2, a3], [b1, b2, b3, b4, b5]] = [PRIMES_32, PRIMES_64];
  if (algorithm === 'xxh32') return [seed + a1 + a2, seed + a2, seed, seed - a1];
  if (algorithm === 'xxh64') return [seed + b1 + b2, seed + b2, seed, seed - b1];
  return [a3, b1, b2, b3, b4, a2, b5, a1, seed];
}

export function firstXxhashState(algorithm: string, seed: number | bigint = 0): DigestState {
  const bits = algorithm === 'xxh32' ? 32 : 64;
  const hex = firstWords(algorithm, BigInt(seed)).map((word) =>
    BigInt.asUintN(bits, word)
      .toString(16)
      .padStart(bits / 4, '0'),
  );
  return { bytesHashed: 0, chain: Buffer.from(hex.join(''), 'hex'), pending: new Uint8Array(0) };
}
