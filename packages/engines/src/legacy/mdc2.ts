import { Des } from '../ciphers/des.js';
import { type BlockHash, oneBitPadding } from './block-digest.js';

/** ISO/IEC 10118-2: two DES keys encrypt each block, and the results swap their right halves. */
function compress(chain: Uint8Array, blocks: Uint8Array): void {
  const leftKey = chain.subarray(0, 8);
  const rightKey = chain.subarray(8);
  const des = new Des(leftKey);
  const encrypted = new Uint8Array(16);
  for (let offset = 0; offset < blocks.length; offset += 8) {
    for (let i = 0; i < 16; i++) encrypted[i] = blocks[offset + (i & 7)]!;
    // Two fixed bits keep the keys apart, and away from the weak ones.
    leftKey[0] = (leftKey[0]! & 0x9f) | 0x40;
    rightKey[0] = (rightKey[0]! & 0x9f) | 0x20;
    des.setKey(leftKey);
    des.encrypt(encrypted, 0);
    des.setKey(rightKey);
    des.encrypt(encrypted, 8);
    for (let i = 0; i < 16; i++)
      chain[i] = encrypted[i & 4 ? i ^ 8 : i]! ^ blocks[offset + (i & 7)]!;
  }
}

export const mdc2: BlockHash = {
  initialChain: new Uint8Array(16).fill(0x52).fill(0x25, 8),
  compress,
  padding: (bytesHashed) => new Uint8Array((8 - (bytesHashed % 8)) % 8),
};

export const mdc2WithOneBit: BlockHash = {
  ...mdc2,
  padding: (bytesHashed) => oneBitPadding(bytesHashed, 8, 0),
};
