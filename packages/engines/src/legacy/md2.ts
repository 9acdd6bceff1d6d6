import type { BlockHash } from './block-digest.js';

// RFC 1319: a permutation drawn from the digits of pi.
const SBOX = Buffer.from(
  '292e43c9a2d87c013d3654a1ecf0061362a705f3c0c7738c98932bd9bc4c82ca' +
    '1e9b573cfdd4e01667426f188a17e512be4ec4d6da9ede49a0fbf58ebb2fee7a' +
    'a968799115b2073f94c210890b225f21807f5d9a5a903227353ecce7bff79703' +
    'ff1930b348a5b5d1d75e922aac56aac64fb838d296a47db676fc6be29c7404f1' +
    '459d705964718720865bcf65e62da8021b6025adaeb0b9f61c46616934407e0f' +
    '5547a323dd51af3ac35cf9cebac5ea262c530d6e85288409d3dfcdf441814d52' +
    '6adc37c86cc1abfa24e17b080cbdb14a7888958be363e86de9cbd5fe3b001d39' +
    'f2efb70e6658d0e4a67772f8eb754b0a314450b48fed1f1adb998d339f118314',
  'hex',
);

const work = new Uint8Array(48);

/** The chain is 16 bytes of state, then the 16 of the running checksum. */
function compress(chain: Uint8Array, blocks: Uint8Array): void {
  for (let offset = 0; offset < blocks.length; offset += 16) {
    for (let i = 0, last = chain[31]!; i < 16; i++) {
      const byte = blocks[offset + i]!;
      work[i] = chain[i]!;
      work[16 + i] = byte;
      work[32 + i] = byte ^ chain[i]!;
      last = chain[16 + i]! ^= SBOX[byte ^ last]!;
    }
    for (let round = 0, t = 0; round < 18; t = (t + round++) & 0xff) {
      for (let i = 0; i < 48; i++) t = work[i]! ^= SBOX[t]!;
    }
    chain.set(work.subarray(0, 16));
  }
}

export const md2: BlockHash = {
  initialChain: new Uint8Array(32),
  compress,
  padding(bytesHashed) {
    const count = 16 - (bytesHashed % 16);
    return new Uint8Array(count).fill(count);
  },
  output({ chain }) {
    compress(chain, chain.slice(16));
    return chain.slice(0, 16);
  },
};
