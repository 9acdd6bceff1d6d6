export { emulatorEnv, plugKit } from './bus.js';
export { EmulatedHid } from './hid-device.js';
export { publicPoint } from './p256.js';
