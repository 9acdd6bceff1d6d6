import type { CipherAbilities } from '#engines';
import { legacyCiphers } from './legacy.js';
import { nobleCiphers } from './noble.js';
import { opensslCiphers } from './openssl.js';

export { badTag } from './bad-tag.js';
export { desCrypt } from './des-crypt.js';
export { digestInfo } from './digest-info.js';
export { testCipher, testRandom } from './known-answers.js';
export {
  type ByteRange,
  CIPHERS,
  type CipherMode,
  type CipherSpec,
  findCipher,
  getCipher,
} from './table.js';

/** By engine id. */
export const SOFTWARE_CIPHERS: Readonly<Record<string, CipherAbilities>> = {
  openssl: opensslCiphers,
  noble: nobleCiphers,
  legacy: legacyCiphers,
};
