import { type BlockHash, oneBitPadding, viewOf } from './block-digest.js';

// ISO/IEC 10118-3. A row of the 8 by 8 matrix is two big-endian words here.
const ROUNDS = 10;
const MINI_BOX_E = [1, 11, 9, 12, 13, 6, 15, 3, 14, 8, 7, 4, 10, 2, 5, 0];
const MINI_BOX_R = [7, 12, 11, 13, 14, 4, 9, 15, 6, 3, 8, 10, 2, 5, 1, 0];
const MIX_ROW = [1, 1, 4, 1, 8, 5, 2, 9];

function substitute(byte: number): number {
  const high = MINI_BOX_E[byte >> 4]!;
  const low = MINI_BOX_E.indexOf(byte & 15);
  const mixed = MINI_BOX_R[high ^ low]!;
  return (MINI_BOX_E[high ^ mixed]! << 4) | MINI_BOX_E.indexOf(low ^ mixed);
}

/** In GF(2^8), modulo x^8 + x^4 + x^3 + x^2 + 1. */
function multiply(value: number, by: number): number {
  if (by === 0) return 0;
  return (by & 1 ? value : 0) ^ multiply((value << 1) ^ (value & 0x80 ? 0x11d : 0), by >> 1);
}

function makeTables() {
  const sbox = Uint8Array.from({ length: 256 }, (_, byte) => substitute(byte));
  // By column and byte: the row that it adds, substituted and mixed.
  const rows = new Int32Array(8 * 256 * 2);
  for (let entry = 0; entry < 8 * 256; entry++) {
    for (let i = 0; i < 8; i++) {
      const product = multiply(sbox[entry & 0xff]!, MIX_ROW[(i - (entry >> 8)) & 7]!);
      rows[2 * entry + (i >> 2)]! |= product << (24 - 8 * (i & 3));
    }
  }
  return { rows, roundConstants: viewOf(sbox) };
}

let tables: ReturnType<typeof makeTables> | undefined;
const key = new Int32Array(16);
const state = new Int32Array(16);
const next = new Int32Array(16);

/** Substitutes, shifts the columns and mixes the rows of `matrix`. */
function round(rows: Int32Array, matrix: Int32Array): void {
  for (let row = 0; row < 8; row++) {
    let high = 0;
    let low = 0;
    for (let column = 0; column < 8; column++) {
      const word = matrix[2 * ((row - column) & 7) + (column >> 2)]!;
      const entry = 2 * (256 * column + ((word >>> (24 - 8 * (column & 3))) & 0xff));
      high ^= rows[entry]!;
      low ^= rows[entry + 1]!;
    }
    next[2 * row] = high;
    next[2 * row + 1] = low;
  }
  matrix.set(next);
}

function compress(chainBytes: Uint8Array, blocks: Uint8Array): void {
  tables ??= makeTables();
  const { rows, roundConstants } = tables;
  const chain = viewOf(chainBytes);
  const input = viewOf(blocks);
  for (let offset = 0; offset < blocks.length; offset += 64) {
    for (let i = 0; i < 16; i++) {
      key[i] = chain.getInt32(4 * i);
      state[i] = key[i]! ^ input.getInt32(offset + 4 * i);
      chain.setInt32(4 * i, state[i]!);
    }
    for (let r = 0; r < ROUNDS; r++) {
      round(rows, key);
      key[0]! ^= roundConstants.getInt32(8 * r);
      key[1]! ^= roundConstants.getInt32(8 * r + 4);
      round(rows, state);
      for (let i = 0; i < 16; i++) state[i]! ^= key[i]!;
    }
    for (let i = 0; i < 16; i++) chain.setInt32(4 * i, chain.getInt32(4 * i) ^ state[i]!);
  }
}

export const whirlpool: BlockHash = {
  initialChain: new Uint8Array(64),
  compress,
  padding(bytesHashed) {
    const padding = oneBitPadding(bytesHashed, 64, 32);
    padding.writeBigUInt64BE(BigInt(bytesHashed) * 8n, padding.length - 8);
    return padding;
  },
};
