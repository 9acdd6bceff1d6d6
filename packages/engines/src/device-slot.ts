import { lazy } from '#system';
import type * as Devices from './devices/index.js';
import type { DeviceSetup, Engine } from './engine.js';

export const DEVICE_DRIVERS: readonly string[] = [
  'cryptoauth',
  'pkcs11',
  'openssl-module',
  'afalg',
];

const devicesModule = lazy<typeof Devices>('#engines/devices', () => require('#engines/devices'));

/** Making the engine starts nothing. */
export function deviceEngine(setup: DeviceSetup): Engine {
  return devicesModule().createDeviceEngine(setup);
}
