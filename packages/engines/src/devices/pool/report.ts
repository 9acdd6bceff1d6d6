import type { Connection } from './connection.js';
import type { DevicePool } from './pool.js';

/** A device, or an engine that has found none. It is plain JSON. */
export interface DeviceReport {
  readonly engine: string;
  readonly driver: string;
  readonly hardware: boolean;
  readonly state: 'ready' | 'unavailable' | 'failed';
  readonly name?: string;
  readonly bus?: string;
  /** Why it is not in use, or not for everything, with the remedy. */
  readonly problem?: string;
  /** Of its child process. */
  readonly pid?: number;
  readonly digests: readonly string[];
  readonly ciphers: readonly string[];
  readonly random: boolean;
  readonly keys: boolean;
  /** By algorithm, as far as measured. */
  readonly bytesPerSecond: Readonly<Record<string, number>>;
  /** The digests that the daemon sends to it unasked, because it beats software. */
  readonly automatic?: readonly string[];
}

const UNABLE = { digests: [], ciphers: [], random: false, keys: false, bytesPerSecond: {} };

/** What the pool knows now. It asks no device. */
export function reportPool(
  { settings, devices, whyUnavailable }: DevicePool,
  beatsSoftware?: (connection: Connection, algorithm: string) => boolean,
): DeviceReport[] {
  const engine = { engine: settings.id, driver: settings.driver, hardware: settings.isHardware };
  if (devices.length === 0) {
    return [{ ...engine, state: 'unavailable', problem: whyUnavailable, ...UNABLE }];
  }
  return devices.map(({ found: { name, bus }, connection, problem }) => {
    if (!connection) {
      const { state, reason } = problem ?? { state: 'unavailable', reason: 'it is being opened' };
      return { ...engine, state, name, bus, problem: reason, ...UNABLE };
    }
    const { digests, ciphers, random, keys, note } = connection.info;
    return {
      ...engine,
      state: 'ready',
      name: connection.info.name,
      bus,
      problem: note,
      pid: connection.host.pid,
      digests,
      ciphers,
      random,
      keys,
      bytesPerSecond: Object.fromEntries(connection.bytesPerSecond),
      automatic: beatsSoftware && digests.filter((name) => beatsSoftware(connection, name)),
    };
  });
}
