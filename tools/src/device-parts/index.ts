// The parts of the drivers that read what a device says, for tests to feed directly.
export { parseProcCrypto } from '../../../packages/engines/src/devices/drivers/afalg.js';
export { Chip } from '../../../packages/engines/src/devices/drivers/cryptoauth/chip.js';
export { Kit } from '../../../packages/engines/src/devices/drivers/cryptoauth/kit.js';
export { Glitch } from '../../../packages/engines/src/devices/drivers/cryptoauth/packet.js';
export { ecdsaSignatureDer } from '../../../packages/engines/src/devices/drivers/der.js';
