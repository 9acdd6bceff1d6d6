import type { CipherAbilities } from '#engines';
import { Blowfish } from './blowfish.js';
import { Des } from './des.js';
import { type BlockCipher, runInMode } from './modes.js';
import { type BlockMode, CIPHERS, getCipher } from './table.js';

/** Encrypt, decrypt, encrypt. With a key of 16 bytes, the first part serves twice. */
function tripleDes(key: Uint8Array): BlockCipher {
  const part = (index: number) => new Des(key.subarray((8 * index) % key.length));
  const [first, second, third] = [part(0), part(1), part(2)];
  return {
    blockBytes: 8,
    encrypt(block) {
      first.encrypt(block);
      second.decrypt(block);
      third.encrypt(block);
    },
    decrypt(block) {
      third.decrypt(block);
      second.encrypt(block);
      first.decrypt(block);
    },
    wipe() {
      for (const des of [first, second, third]) des.wipe();
    },
  };
}

function blockCipher(family: string, key: Uint8Array): BlockCipher {
  if (family === 'blowfish') return new Blowfish(key);
  return key.length === 8 ? new Des(key) : tripleDes(key);
}

export const legacyCiphers: CipherAbilities = {
  ciphers: CIPHERS.filter((spec) => spec.provider === 'legacy').map((spec) => spec.name),
  createCipher(algorithm, params) {
    const { family, mode } = getCipher(algorithm);
    return runInMode(blockCipher(family, params.key), mode as BlockMode, params);
  },
};
