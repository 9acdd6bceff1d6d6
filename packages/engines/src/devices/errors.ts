import { DigestdError, hasCode } from '#system';

/** There is no device to use. The message gives the remedy. */
export function unavailable(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_DEVICE_UNAVAILABLE', message);
}

/** The device cannot be trusted any more. The pool takes it out. */
export function failed(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_DEVICE_FAILED', message);
}

export function isFailure(error: unknown): boolean {
  return hasCode(error, 'ERR_DIGESTD_DEVICE_FAILED');
}

/** The device is sound, and will not do this. */
export function refused(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_DEVICE_REFUSED', message);
}

export function busy(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_DEVICE_BUSY', message);
}

export function unsupported(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_UNSUPPORTED', message);
}

export function keyNotFound(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_KEY_NOT_FOUND', message);
}

/** Whether the token wants a login first, by a PIN or on its own pad. */
export function needsLogin(error: unknown): boolean {
  return hasCode(error, 'ERR_DIGESTD_PIN_REQUIRED') || hasCode(error, 'ERR_DIGESTD_PIN_PAD');
}
