import { DigestdError } from '#system';

export function badTag(): DigestdError {
  return new DigestdError(
    'ERR_DIGESTD_BAD_TAG',
    'The authentication tag does not fit: the key or IV is wrong, or the data was changed',
  );
}
