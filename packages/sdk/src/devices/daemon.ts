import { daemonMayAnswer, findDaemon, type OffloadOptions, offloadMode } from '#sdk';
import type { DaemonConnection } from '#sdk/client';
import { hasCode } from '#system';

const LACKS_DEVICE = ['UNKNOWN_ENGINE', 'UNKNOWN_ALGORITHM', 'UNSUPPORTED', 'DEVICE_UNAVAILABLE'];

/** Waits out the handshake even under `auto`: this process may have no way to the device. */
export async function daemonForDevices(
  options: OffloadOptions,
): Promise<DaemonConnection | undefined> {
  const mode = offloadMode(options);
  if (mode === 'always') return findDaemon(mode);
  return daemonMayAnswer(mode) ? findDaemon('always').catch(() => undefined) : undefined;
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
    if (!here || !lacksDevice || offloadMode(options) === 'always') throw error;
    return here();
  }
}
