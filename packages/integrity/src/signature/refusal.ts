import { DigestdError } from '#sdk';

export function badSignature(cause: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_SIGNATURE', `signature NOT verified: ${cause}`);
}
