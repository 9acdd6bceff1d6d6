import { DigestdError } from '#system';

export function badSignature(cause: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_SIGNATURE', `signature NOT verified: ${cause}`);
}
