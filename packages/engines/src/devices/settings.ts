import type { DeviceSetup } from '#engines';
import { type DigestdError, invalidArgument } from '#system';

export type DriverName = keyof typeof DRIVER_SETTINGS;

export interface DeviceSettings {
  readonly id: string;
  readonly driver: DriverName;
  readonly isHardware: boolean;
  /** A device that is silent for this long hangs. */
  readonly timeoutMs: number;
  /** The same while it waits for a touch or a PIN pad. */
  readonly touchTimeoutMs: number;
  /** The longest wait for a free slot, or for another process to let go of a chip. */
  readonly busyTimeoutMs: number;
  readonly probeIntervalMs: number;
  /** The share of digests that software computes too. */
  readonly crossCheck: number;
  readonly slots: number;
  /** What only this driver takes. */
  readonly options: Readonly<Record<string, string>>;
  /** The control commands of a vendor's ENGINE, in order. */
  readonly moduleCommands: DeviceSetup['commands'];
}

const POOL_SETTINGS = [
  'hardware',
  'timeout',
  'touch_timeout',
  'busy_timeout',
  'probe_interval',
  'cross_check',
  'slots',
];

const DRIVER_SETTINGS = {
  cryptoauth: ['serial', 'chip'],
  pkcs11: ['module_path', 'token', 'serial', 'pin_source'],
  'openssl-module': ['dynamic_path'],
  afalg: ['kernel_drivers'],
};

/** For GCM and EdDSA, which a device takes in one call. The way there copies it several times. */
export const MAX_WHOLE_MESSAGE_BYTES = 64 << 20;
const MAX_SECONDS = 86_400;
const MAX_SLOTS = 1024;

function badSetting(id: string, message: string): DigestdError {
  return invalidArgument(`Engine ${id}: ${message}`);
}

/** Errors never quote a value: one in the wrong place may be a PIN. */
export function parseSettings({ id, driver, commands }: DeviceSetup): DeviceSettings {
  if (!Object.hasOwn(DRIVER_SETTINGS, driver)) {
    throw badSetting(id, `driver must be one of ${Object.keys(DRIVER_SETTINGS).join(', ')}`);
  }
  const known = [...DRIVER_SETTINGS[driver as DriverName], ...POOL_SETTINGS];
  const options: Record<string, string> = {};
  const moduleCommands: [string, string][] = [];
  for (const [spelling, value] of commands) {
    // A vendor's TIMEOUT is not our timeout.
    const name = driver === 'openssl-module' ? spelling : spelling.toLowerCase();
    if (known.includes(name)) options[name] = value;
    else if (driver === 'openssl-module') moduleCommands.push([name, value]);
    else throw badSetting(id, `unknown setting ${spelling}. It takes ${known.join(', ')}`);
  }

  const number = (name: string, fallback: number, least: number, most: number) => {
    const value = options[name] === undefined ? fallback : Number(options[name].trim() || 'none');
    if (value >= least && value <= most) return value;
    throw badSetting(id, `${name} must be a number from ${least} to ${most}`);
  };
  const milliseconds = (name: string, seconds: number) =>
    number(name, seconds, 0.01, MAX_SECONDS) * 1000;
  const hardware = options.hardware ?? (driver === 'cryptoauth' ? 'yes' : 'no');
  if (hardware !== 'yes' && hardware !== 'no') throw badSetting(id, 'hardware must be yes or no');

  return {
    id,
    driver: driver as DriverName,
    isHardware: hardware === 'yes',
    timeoutMs: milliseconds('timeout', 10),
    touchTimeoutMs: milliseconds('touch_timeout', 60),
    busyTimeoutMs: milliseconds('busy_timeout', 30),
    probeIntervalMs: milliseconds('probe_interval', 5),
    crossCheck: number('cross_check', 0, 0, 1),
    slots: Math.floor(number('slots', MAX_SLOTS, 1, MAX_SLOTS)),
    options,
    moduleCommands,
  };
}

/** What property queries see. */
export function deviceProperties({ id, driver, isHardware }: DeviceSettings) {
  return { engine: id, driver, hardware: isHardware ? 'yes' : 'no' };
}
