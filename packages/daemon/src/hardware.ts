import type { LibraryContext } from '#engines';
import type { FileDigests } from '#engines/pool';
import type { MethodFields } from '#protocol';
import { lazy } from '#system';
import type { Logger } from './logger.js';
import type { HeldDigest, Operation, Request } from './operation.js';

const loadDevices = lazy('#daemon/devices', () => import('#daemon/devices'));

export interface FileDevice {
  /** Gives nothing if software should hash the file after all. Never rejects. */
  hash(fd: number): Promise<FileDigests | undefined>;
  release(): void;
}

/** The devices that the daemon's configuration names. */
export interface Hardware {
  /** Requests beside the daemon's own, by name. */
  readonly operations: Readonly<Record<string, Operation>>;
  /** Gives nothing for a method that is not for a device. */
  open(method: MethodFields, request: Request): Promise<HeldDigest | undefined>;
  /** An idle device that beats software, if the client leaves the choice to the daemon. */
  claimForFile(method: MethodFields, request: Request): FileDevice | undefined;
  /** Looks for changes, and waits a short while at most. */
  refresh(): Promise<void>;
  status(): object[];
  close(): Promise<void>;
}

/** Loads nothing unless the configuration has devices. Close `previous` afterwards. */
export async function startHardware(
  library: LibraryContext,
  log: Logger,
  previous: Hardware | undefined,
): Promise<Hardware | undefined> {
  const hasDevices = library.engines.some(({ origin }) => origin === 'device');
  if (!hasDevices && !library.config?.hasSection('daemon_keys')) return undefined;
  return (await loadDevices()).startDevices(library, log, previous);
}
