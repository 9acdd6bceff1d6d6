import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { unavailable } from '../errors.js';

/** Starting Node on a machine under load can take far longer than a device may. */
export const START_TIMEOUT_MS = 60_000;

export function entryPath(name: 'device-host' | 'device-thread'): string {
  const path = import.meta.url && fileURLToPath(new URL(`${name}.entry.js`, import.meta.url));
  if (path && existsSync(path)) return path;
  throw unavailable('Devices need files that a bundle lacks. Mark digestd as external');
}
