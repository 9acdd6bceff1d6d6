// RFC 8017, section 7
import type { KeyObject } from 'node:crypto';
import { DigestdError, invalidArgument, messageOf, nodeCrypto, type ResultBuffer } from '#system';

export type KeyPadding = 'oaep' | 'pkcs1';

function padded(key: KeyObject, padding: KeyPadding) {
  const { RSA_PKCS1_OAEP_PADDING, RSA_PKCS1_PADDING } = nodeCrypto().constants;
  if (padding === 'oaep') return { key, padding: RSA_PKCS1_OAEP_PADDING, oaepHash: 'sha256' };
  if (padding === 'pkcs1') return { key, padding: RSA_PKCS1_PADDING };
  throw invalidArgument('keyPadding must be "oaep" or "pkcs1"');
}

export function wrapKey(secret: Buffer, to: KeyObject, padding: KeyPadding = 'oaep'): ResultBuffer {
  const recipient = padded(to, padding);
  try {
    return nodeCrypto().publicEncrypt(recipient, secret);
  } catch (cause) {
    const message = `This RSA key cannot wrap a session key (${messageOf(cause)})`;
    throw new DigestdError('ERR_DIGESTD_BAD_KEY', message, { cause });
  }
}

/**
 * Whoever can learn that this padding was wrong can decrypt (Bleichenbacher), which is why Node
 * refuses to remove it. So a wrong one gives a key too: one that nobody else can predict.
 */
function unwrapPkcs1(wrapped: Uint8Array, key: KeyObject, keyBytes: number): Buffer | undefined {
  const { constants, createHmac, privateDecrypt } = nodeCrypto();
  const block = privateDecrypt({ key, padding: constants.RSA_NO_PADDING }, wrapped);
  const separator = block.length - keyBytes - 1;
  if (separator < 10) return undefined;
  const seed = key.export({ format: 'der', type: 'pkcs8' });
  const result = createHmac('sha512', seed).update(wrapped).digest().subarray(0, keyBytes);
  seed.fill(0);

  let wrong = block[0]! | (block[1]! ^ 2) | block[separator]!;
  for (let i = 2; i < separator; i++) wrong |= (block[i]! - 1) >>> 31;
  const keep = (wrong - 1) >> 31;
  for (let i = 0; i < keyBytes; i++) {
    result[i] = (block[separator + 1 + i]! & keep) | (result[i]! & ~keep);
  }
  block.fill(0);
  return result;
}

export function unwrapKey(
  wrapped: Uint8Array,
  key: KeyObject,
  keyBytes: number,
  padding: KeyPadding = 'oaep',
): Buffer | undefined {
  const recipient = padded(key, padding);
  try {
    if (padding === 'pkcs1') return unwrapPkcs1(wrapped, key, keyBytes);
    const secret = nodeCrypto().privateDecrypt(recipient, wrapped);
    return secret.length === keyBytes ? secret : undefined;
  } catch {
    return undefined;
  }
}
