import { type DeviceSetup, defaultLibrary, type EngineKey } from '#engines';
import { loadLocalKey, parseKeyName } from '#engines/devices';
import type { KeyOptions } from '#sdk/crypto';
import { hasCode } from '#system';
import { loadDaemonKey } from './daemon-key.js';
import { chooseSetups, deviceEnginesOf } from './engines.js';

const DAEMON_SCHEME = 'digestd:';

/** A URI with `module-path` needs no configuration, and shares an engine that has that module. */
function setupsForKey(name: string, { library = defaultLibrary(), engine }: KeyOptions) {
  const { scheme, query } = parseKeyName(name);
  const configured = chooseSetups(deviceEnginesOf(library), { engine }).filter(
    ({ id, driver }) => driver === scheme || id === engine,
  );
  const path = query['module-path'];
  const hasModule = ({ commands }: DeviceSetup) =>
    !path || commands.some(([key, value]) => key.toLowerCase() === 'module_path' && value === path);
  const fitting = configured.filter(hasModule);
  if (fitting.length > 0) return fitting;
  const commands = path ? [['module_path', path] as const] : [];
  return [{ id: scheme, driver: scheme, commands }];
}

/** Gives nothing if `options.engine` is no device: that engine reads the name by itself. */
export async function loadDeviceKey(
  name: string,
  options: KeyOptions,
): Promise<EngineKey | undefined> {
  const { library = defaultLibrary(), engine, passphrase } = options;
  if (name.startsWith(DAEMON_SCHEME)) return loadDaemonKey(name.slice(DAEMON_SCHEME.length));
  if (engine !== undefined && library.loadEngine(engine).origin !== 'device') return undefined;
  const setups = setupsForKey(name, options);
  if (typeof passphrase !== 'function') {
    const value = passphrase && Buffer.from(passphrase).toString();
    return loadLocalKey(setups, name, value ? { value, isTyped: false } : undefined);
  }
  try {
    return await loadLocalKey(setups, name);
  } catch (error) {
    if (!hasCode(error, 'ERR_DIGESTD_PIN_REQUIRED')) throw error;
    const { token } = parseKeyName(name).device;
    const value = await passphrase(token ? `PIN for ${encodeURI(token)}: ` : 'PIN: ');
    if (!value) throw error;
    return loadLocalKey(setups, name, { value, isTyped: true });
  }
}
