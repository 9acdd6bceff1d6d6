// What a plain digest does not need is loaded at its first use.
import { lazyImport } from '#engines';

export const loadClient = lazyImport('#sdk/client', () => import('#sdk/client'));
export const loadCrypto = lazyImport('#sdk/crypto', () => import('#sdk/crypto'));
export const loadDevices = lazyImport('#sdk/devices', () => import('#sdk/devices'));
export const loadFiles = lazyImport('#sdk/files', () => import('#sdk/files'));
export const loadRelay = lazyImport('#sdk/relay', () => import('#sdk/relay'));
