import { DigestdError, invalidArgument } from '#system';

export function unsupported(bio: object, operation: string): DigestdError {
  const message = `${bio.constructor.name} does not support ${operation}`;
  return new DigestdError('ERR_DIGESTD_UNSUPPORTED', message);
}

export function freed(): DigestdError {
  return new DigestdError('ERR_DIGESTD_BIO_FREED', 'The BIO has been freed');
}

export function closed(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BIO_CLOSED', message);
}

export function truncated(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_TRUNCATED', message);
}

export function checkWhole(name: string, value: number, least: number): number {
  if (Number.isSafeInteger(value) && value >= least) return value;
  throw invalidArgument(`${name} must be a whole number of at least ${least}, not ${value}`);
}

export function checkSeek(position: number, first: number, last: number): void {
  if (position >= first && position <= last) return;
  throw new DigestdError(
    'ERR_DIGESTD_BIO_SEEK',
    `Cannot seek to ${position}: only positions ${first} to ${last} are held`,
  );
}
