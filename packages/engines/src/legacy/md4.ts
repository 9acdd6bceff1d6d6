import { type BlockHash, oneBitPadding, viewOf } from './block-digest.js';

// RFC 1320, section 3.4: for each of the 48 steps its word, and for each round its four rotations.
const WORD_ORDER = Uint8Array.from('0123456789abcdef048c159d26ae37bf084c2a6e195d3b7f', (digit) =>
  Number.parseInt(digit, 16),
);
const ROTATIONS = Uint8Array.of(3, 7, 11, 19, 3, 5, 9, 13, 3, 9, 11, 15);

function mix(round: number, b: number, c: number, d: number): number {
  if (round === 0) return (b & c) | (~b & d);
  if (round === 1) return (((b & c) | (b & d) | (c & d)) + 0x5a827999) | 0;
  return ((b ^ c ^ d) + 0x6ed9eba1) | 0;
}

function compress(chain: Uint8Array, blocks: Uint8Array): void {
  const state = viewOf(chain);
  const input = viewOf(blocks);
  const add = (at: number, word: number) =>
    state.setInt32(at, state.getInt32(at, true) + word, true);
  for (let offset = 0; offset < blocks.length; offset += 64) {
    let a = state.getInt32(0, true);
    let b = state.getInt32(4, true);
    let c = state.getInt32(8, true);
    let d = state.getInt32(12, true);
    for (let step = 0; step < 48; step++) {
      const round = step >> 4;
      const word = input.getInt32(offset + 4 * WORD_ORDER[step]!, true);
      const sum = (a + mix(round, b, c, d) + word) | 0;
      const by = ROTATIONS[4 * round + (step & 3)]!;
      a = d;
      d = c;
      c = b;
      b = (sum << by) | (sum >>> (32 - by));
    }
    add(0, a);
    add(4, b);
    add(8, c);
    add(12, d);
  }
}

export const md4: BlockHash = {
  initialChain: Buffer.from('0123456789abcdeffedcba9876543210', 'hex'),
  compress,
  padding(bytesHashed) {
    const padding = oneBitPadding(bytesHashed, 64, 8);
    padding.writeBigUInt64LE(BigInt(bytesHashed) * 8n, padding.length - 8);
    return padding;
  },
};
