import type { CipherAbilities } from '#engines';
import { legacyCiphers } from './legacy.js';
import { nobleCiphers } from './noble.js';
import { opensslCiphers } from './openssl.js';

export * from './agreement.js';
export { desCrypt } from './des.js';
export { digestInfo } from './digest-info.js';
export { testCipher, testRandom } from './known-answers.js';
export {
  type ByteRange,
  badTag,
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
