export { startDeviceDigest } from './digest.js';
export { loadDeviceKey } from './keys.js';
export { drawDeviceRandom } from './random.js';
export { type OwnedDeviceReport, reportDevices } from './reports.js';
