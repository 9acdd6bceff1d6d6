import { timingSafeEqual } from 'node:crypto';
import {
  type CipherAbilities,
  type CipherParams,
  type EngineCipher,
  GatheredBytes,
} from '#engines';
import { lazy } from '#system';
import { type BlockCipher, runInMode } from './modes.js';
import { badTag, CIPHERS, getCipher } from './table.js';

const aes = lazy<typeof import('@noble/ciphers/aes.js')>('@noble/ciphers/aes.js', () =>
  require('@noble/ciphers/aes.js'),
);
const chacha = lazy<typeof import('@noble/ciphers/chacha.js')>('@noble/ciphers/chacha.js', () =>
  require('@noble/ciphers/chacha.js'),
);

/** Web Crypto gives no more in one call. */
const RANDOM_BYTES_AT_ONCE = 65536;

// noble's own modes take a whole message, and lack OFB, CFB1 and CFB8.
function aesBlockCipher(key: Uint8Array): BlockCipher {
  const { expandKeyLE, expandKeyDecLE, encryptBlock, decryptBlock } = aes().unsafe;
  const forwards = expandKeyLE(key);
  const backwards = expandKeyDecLE(key);
  return {
    blockBytes: 16,
    encrypt: (block) => encryptBlock(forwards, block),
    decrypt: (block) => decryptBlock(backwards, block),
    wipe() {
      forwards.fill(0);
      backwards.fill(0);
    },
  };
}

type Aead = (
  key: Uint8Array,
  iv: Uint8Array,
  aad: Uint8Array,
) => {
  encrypt(plain: Uint8Array): Uint8Array;
};

/** noble takes a whole message, so all the output waits for `final`. */
function wholeMessage(aead: Aead, params: CipherParams): EngineCipher {
  const key = new Uint8Array(params.key);
  const iv = new Uint8Array(params.iv);
  const [aad, input] = [new GatheredBytes(), new GatheredBytes()];
  const seal = (data: Uint8Array) => {
    const sealed = aead(key, iv, aad.bytes).encrypt(data);
    return {
      output: sealed.subarray(0, data.length),
      tag: sealed.slice(data.length, data.length + params.tagBytes!),
    };
  };
  return {
    addAad: (data) => aad.append(data),
    update(data) {
      input.append(data);
      return new Uint8Array(0);
    },
    final(tag) {
      const result = seal(input.bytes);
      if (params.direction === 'encrypt') return result;
      // noble checks only a whole tag. Both ciphers XOR a keystream, so sealing has decrypted, and
      // sealing once more gives the tag to compare at any length.
      const expected = seal(result.output).tag;
      if (tag?.length === expected.length && timingSafeEqual(tag, expected)) {
        return { output: result.output };
      }
      result.output.fill(0);
      throw badTag();
    },
    dispose() {
      key.fill(0);
      input.wipe();
    },
  };
}

export const nobleCiphers: CipherAbilities = {
  ciphers: CIPHERS.filter((spec) => spec.provider === 'default').map((spec) => spec.name),
  createCipher(algorithm, params) {
    const { mode } = getCipher(algorithm);
    if (mode === 'gcm') return wholeMessage(aes().gcm, params);
    if (mode === 'poly1305') return wholeMessage(chacha().chacha20poly1305, params);
    return runInMode(aesBlockCipher(params.key), mode, params);
  },
  randomBytes(length) {
    const bytes = new Uint8Array(length);
    for (let at = 0; at < length; at += RANDOM_BYTES_AT_ONCE) {
      crypto.getRandomValues(bytes.subarray(at, at + RANDOM_BYTES_AT_ONCE));
    }
    return bytes;
  },
};
