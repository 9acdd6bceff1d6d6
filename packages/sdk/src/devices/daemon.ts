import type { DeviceSetup, Engine, LibraryContext } from '#engines';
import { type DeviceChoice, matchEngines, parseSettings } from '#engines/devices';
import type { DaemonConnection } from '#sdk/client';
import {
  daemonMayAnswer,
  mayFallBack,
  type OffloadOptions,
  offloadMode,
  requireDaemon,
} from '#sdk/core';
import { hasCode } from '#system';

const LACKS_DEVICE = ['UNKNOWN_ENGINE', 'UNKNOWN_ALGORITHM', 'UNSUPPORTED', 'DEVICE_UNAVAILABLE'];

/** Waits out the handshake even under `auto`: this process may have no way to the device. */
export async function daemonForDevices(
  options: OffloadOptions,
): Promise<DaemonConnection | undefined> {
  const mode = offloadMode(options);
  if (!mayFallBack(mode)) return requireDaemon();
  return daemonMayAnswer(mode) ? requireDaemon().catch(() => undefined) : undefined;
}

/** The daemon's devices come first. `here` is absent if this process has none that fits. */
export async function onDaemonOrHere<Result>(
  options: OffloadOptions,
  onDaemon: (connection: DaemonConnection) => Promise<Result>,
  here: (() => Promise<Result>) | undefined,
): Promise<Result | undefined> {
  const connection = await daemonForDevices(options);
  if (!connection) return here?.();
  try {
    return await onDaemon(connection);
  } catch (error) {
    const lacksDevice = LACKS_DEVICE.some((name) => hasCode(error, `ERR_DIGESTD_${name}`));
    if (!here || !lacksDevice || !mayFallBack(offloadMode(options))) throw error;
    return here();
  }
}

export function deviceEnginesOf(library: LibraryContext): Engine[] {
  return library.engines.filter(({ origin }) => origin === 'device').map(({ engine }) => engine);
}

/** The setups of those of `engines` that the caller asks for. */
export function chooseSetups(
  engines: readonly Engine[],
  choice: DeviceChoice,
  algorithm?: string,
): DeviceSetup[] {
  const parsed = engines.map(({ device }) => ({
    setup: device!,
    settings: parseSettings(device!),
  }));
  return matchEngines(parsed, choice, algorithm).map(({ setup }) => setup);
}
