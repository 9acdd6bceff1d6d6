import type { LibraryContext } from '#engines';
import type { MethodFields } from '#protocol';
import type { Logger } from './logger.js';
import type { HeldDigest, Operation, Request } from './operation.js';

/** The devices that the daemon's configuration names. */
export interface Hardware {
  /** Requests beside the daemon's own, by name. */
  readonly operations: Readonly<Record<string, Operation>>;
  /** Gives nothing for a method that is not for a device. */
  open(method: MethodFields, request: Request): Promise<HeldDigest | undefined>;
  status(): object[];
  close(): Promise<void>;
}

export async function startHardware(
  _library: LibraryContext,
  _log: Logger,
): Promise<Hardware | undefined> {
  return undefined;
}
