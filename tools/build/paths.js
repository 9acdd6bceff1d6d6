import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const DIST = join(ROOT, 'dist');
export const MODULES = join(ROOT, 'node_modules');
/** What the build keeps between runs. */
export const CACHE = join(ROOT, '.cache');
/** Where `.ci/install` puts the large packages that only tests use. */
export const CI_MODULES = join(CACHE, 'ci/node_modules');
export const NATIVE_SOURCE = join(ROOT, 'packages/system/native');
export const ADDON_FILE = join(DIST, `native/digestd-${process.platform}-${process.arch}.node`);
