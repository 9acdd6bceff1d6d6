// Code written for `node:crypto` tests its classes and codes, so the drop-ins throw those.
import { DigestdError, hasCode, messageOf } from '#system';

export function nodeError(Class: ErrorConstructor, code: `ERR_${string}`, message: string): Error {
  return Object.assign(new Class(message), { code });
}

export function wrongType(message: string): Error {
  return nodeError(TypeError, 'ERR_INVALID_ARG_TYPE', message);
}

/** Runs a look-up of `algorithm`, and fails as Node's `createHash` or `createHmac` would. */
export function lookUpAsNode<Found>(
  call: 'createHash' | 'createHmac',
  algorithm: unknown,
  lookUp: () => Found,
): Found {
  try {
    return lookUp();
  } catch (error) {
    const isNamed = typeof algorithm === 'string' || typeof algorithm === 'number';
    if (!isNamed && !Object(algorithm).name) throw wrongType('The algorithm must be a string');
    if (!hasCode(error, 'ERR_DIGESTD_UNKNOWN_ALGORITHM')) throw error;
    if (call === 'createHmac') {
      const message = `Invalid digest: ${algorithm}. ${messageOf(error)}`;
      throw nodeError(TypeError, 'ERR_CRYPTO_INVALID_DIGEST', message);
    }
    // Node's has these words, and no code.
    const message = `Digest method not supported. ${messageOf(error)}`;
    throw new DigestdError('ERR_DIGESTD_UNKNOWN_ALGORITHM', message);
  }
}
