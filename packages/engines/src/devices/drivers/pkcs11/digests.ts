import type { EngineDigest } from '#engines';
import { asBuffer, type Handle, type Token } from './token.js';

/** The CKM_ and CKG_MGF1_ numbers of PKCS#11 3.0. The binding lacks the newer ones. */
export const DIGEST_MECHANISMS: Readonly<Record<string, { digest: number; mgf1?: number }>> = {
  md5: { digest: 0x210 },
  sha1: { digest: 0x220, mgf1: 1 },
  ripemd160: { digest: 0x240 },
  sha224: { digest: 0x255, mgf1: 5 },
  sha256: { digest: 0x250, mgf1: 2 },
  sha384: { digest: 0x260, mgf1: 3 },
  sha512: { digest: 0x270, mgf1: 4 },
  'sha512-224': { digest: 0x48 },
  'sha512-256': { digest: 0x4c },
  'sha3-224': { digest: 0x2b5, mgf1: 6 },
  'sha3-256': { digest: 0x2b0, mgf1: 7 },
  'sha3-384': { digest: 0x2c0, mgf1: 8 },
  'sha3-512': { digest: 0x2d0, mgf1: 9 },
};

const MAX_DIGEST_BYTES = 64;

function startDigest(token: Token, session: Handle, algorithm: string): EngineDigest {
  const { api } = token;
  const mechanism = DIGEST_MECHANISMS[algorithm]!.digest;
  token.run(() => api.C_DigestInit(session, { mechanism }));
  return {
    update(data) {
      if (data.length > 0) token.run(() => api.C_DigestUpdate(session, asBuffer(data)));
    },
    final: () => token.run(() => api.C_DigestFinal(session, Buffer.alloc(MAX_DIGEST_BYTES))),
  };
}

export function digestOnce(token: Token, algorithm: string, data: Uint8Array): Uint8Array {
  const digest = startDigest(token, token.session, algorithm);
  digest.update(data);
  return digest.final();
}

/** A session runs one digest at a time, so this one gets its own. */
export function createDigest(token: Token, algorithm: string): EngineDigest {
  const session = token.run(() => token.openSession());
  let isOpen = true;
  const dispose = () => {
    if (isOpen) token.closeSession(session);
    isOpen = false;
  };
  try {
    const { update, final } = startDigest(token, session, algorithm);
    return {
      update,
      final() {
        const digest = final();
        dispose();
        return digest;
      },
      dispose,
    };
  } catch (error) {
    dispose();
    throw error;
  }
}
