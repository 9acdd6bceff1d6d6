import type { DeviceSetup, LibraryContext } from '#engines';
import { type DeviceReport, reportLocalDevices } from '#engines/devices';
import { fetchStatus } from '#sdk/client';
import { daemonForDevices, deviceEnginesOf } from './daemon.js';

export interface OwnedDeviceReport extends DeviceReport {
  readonly owner: 'daemon' | 'process';
  /** False for a driver that was tried although no configuration names it. */
  readonly configured: boolean;
}

/** They need no setting, or say which one they lack. */
const PROBED_DRIVERS = ['cryptoauth', 'pkcs11', 'afalg'];

async function reportDaemon(): Promise<DeviceReport[]> {
  const connection = await daemonForDevices({}).catch(() => undefined);
  const status = connection && (await fetchStatus(connection).catch(() => undefined));
  return (status?.devices ?? []) as DeviceReport[];
}

/** The daemon's devices, then those that this process reaches by itself, opened and measured. */
export async function reportDevices(library: LibraryContext): Promise<OwnedDeviceReport[]> {
  const pooled = await reportDaemon();
  const own = deviceEnginesOf(library)
    .map(({ device }) => device!)
    .filter(({ id }) => !pooled.some(({ engine }) => engine === id));
  const probed: DeviceSetup[] = PROBED_DRIVERS.filter(
    (name) => ![...pooled, ...own].some(({ driver }) => driver === name),
  ).map((driver) => ({ id: driver, driver, commands: [] }));
  const reportOwn = async (setup: DeviceSetup) =>
    (await reportLocalDevices(setup)).map((report) => ({
      ...report,
      owner: 'process' as const,
      configured: own.includes(setup),
    }));
  return [
    ...pooled.map((report) => ({ ...report, owner: 'daemon' as const, configured: true })),
    ...(await Promise.all([...own, ...probed].map(reportOwn))).flat(),
  ];
}
