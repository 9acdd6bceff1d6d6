import { hasPackage, packageFile } from '#system';
import { unavailable } from '../errors.js';

/** Starting Node on a machine under load can take far longer than a device may. */
export const START_TIMEOUT_MS = 60_000;

export function entryPath(name: 'device-host' | 'device-thread'): string {
  if (hasPackage()) return packageFile(`dist/engines/${name}.entry.js`);
  throw unavailable('Devices need files that a bundle lacks. Mark digestd as external');
}
