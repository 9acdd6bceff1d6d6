import type { DeviceSetup, Engine } from './engine.js';
import { DigestdError } from './errors.js';

export const DEVICE_DRIVERS: readonly string[] = [
  'cryptoauth',
  'pkcs11',
  'openssl-module',
  'afalg',
];

/** Making the engine starts nothing. */
export function deviceEngine(setup: DeviceSetup): Engine {
  const message = `The ${setup.driver} engine is not in this build`;
  throw new DigestdError('ERR_DIGESTD_ENGINE_UNAVAILABLE', message);
}
