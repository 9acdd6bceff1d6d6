import { type DeviceSetup, defaultLibrary, type EngineKey } from '#engines';
import { publicKeyFromDer, publicKeyToDer } from '#engines/ciphers';
import { loadLocalKey, parseKeyName } from '#engines/devices';
import { type MethodOptions, requireDaemon } from '#sdk/core';
import { DigestdError, hasCode } from '#system';
import { chooseSetups, deviceEnginesOf } from './daemon.js';

interface KeyOptions extends Pick<MethodOptions, 'engine' | 'library'> {
  readonly passphrase?: string | Uint8Array | ((prompt: string) => string | Promise<string>);
}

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

async function connect() {
  const connection = await requireDaemon();
  if (connection.welcome.operations.includes('sign')) return connection;
  throw new DigestdError('ERR_DIGESTD_DENIED', "The daemon's configuration names no keys");
}

/** A key that the daemon's configuration names. It goes on working after the daemon restarts. */
async function loadDaemonKey(key: string): Promise<EngineKey> {
  const first = await connect();
  return {
    publicKey: publicKeyFromDer((await first.call({ op: 'publicKey', key })).body),
    maxMessageBytes: first.maxBodyBytes,
    async signDigest(digest, params) {
      const connection = await connect();
      if (digest.length > connection.maxBodyBytes) {
        const message = `The daemon signs messages of up to ${connection.maxBodyBytes} bytes`;
        throw new DigestdError('ERR_DIGESTD_TOO_LARGE', message);
      }
      return (await connection.call({ ...params, op: 'sign', key }, [digest])).body;
    },
    deriveSecret: async (peer) =>
      (await (await connect()).call({ op: 'derive', key }, [publicKeyToDer(peer)])).body,
  };
}
