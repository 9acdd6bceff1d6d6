// What a plain digest does not need is loaded at its first use.
import { lazy } from '#system';

export const loadCrypto = lazy('#sdk/crypto', () => import('#sdk/crypto'));
export const loadFiles = lazy('#sdk/files', () => import('#sdk/files'));
