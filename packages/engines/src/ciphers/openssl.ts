import {
  type CipherGCM,
  type CipherGCMTypes,
  createCipheriv,
  createDecipheriv,
  type DecipherGCM,
  getCiphers,
  randomBytes,
} from 'node:crypto';
import type { CipherAbilities, CipherParams, EngineCipher } from '#engines';
import { deriveInNode, nodeAgreements } from './agreement.js';
import { badTag, CIPHERS } from './table.js';

function createCipher(algorithm: string, params: CipherParams): EngineCipher {
  const { direction, key, iv, tagBytes } = params;
  const create = direction === 'encrypt' ? createCipheriv : createDecipheriv;
  const cipher = create(algorithm as CipherGCMTypes, key, iv, { authTagLength: tagBytes });
  cipher.setAutoPadding(false);
  return {
    addAad: (data) => void cipher.setAAD(data),
    update: (data) => cipher.update(data),
    final(tag) {
      if (tagBytes === undefined) return { output: cipher.final() };
      if (direction === 'encrypt') {
        return { output: cipher.final(), tag: (cipher as CipherGCM).getAuthTag() };
      }
      try {
        (cipher as DecipherGCM).setAuthTag(tag!);
        return { output: cipher.final() };
      } catch {
        throw badTag();
      }
    },
  };
}

let offered: string[] | undefined;
let agreements: string[] | undefined;

export const opensslCiphers: CipherAbilities = {
  // What Node has depends on how it was built and started.
  get ciphers() {
    if (!offered) {
      const present = new Set(getCiphers());
      offered = CIPHERS.map((spec) => spec.name).filter((name) => present.has(name));
    }
    return offered;
  },
  createCipher,
  randomBytes: (length) => randomBytes(length),
  get agreements() {
    agreements ??= nodeAgreements();
    return agreements;
  },
  deriveSecret: deriveInNode,
};
