export { loadDeviceKey } from './keys.js';
