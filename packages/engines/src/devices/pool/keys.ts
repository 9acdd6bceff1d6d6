import type { SignParams } from '#engines';
import { invalidArgument } from '#system';
import { keyNotFound, unavailable, unsupported } from '../errors.js';
import { parseKeyName } from '../key-name.js';
import { type Handed, ROOT } from '../remote/objects.js';
import type { Connection } from './connection.js';
import { type Pin, readPin } from './pin.js';
import type { DevicePool, PooledDevice } from './pool.js';

export interface PooledKey {
  /** In DER. */
  readonly publicKey: Uint8Array;
  signDigest(digest: Uint8Array, params: SignParams): Promise<Uint8Array>;
  /** `peer` is a public key in DER, which the device's process checks. */
  deriveSecret(peer: Uint8Array): Promise<Uint8Array>;
  dispose(): void;
}

/** Exactly one device must fit: a PIN that is tried on the wrong token counts against it. */
async function findHolder(pools: readonly DevicePool[], name: string): Promise<Connection> {
  const { scheme, device: wanted } = parseKeyName(name);
  const own = pools.filter(({ settings }) => settings.driver === scheme);
  if (own.length === 0) throw unsupported(`This key needs an engine with the driver ${scheme}`);
  const all = () => own.flatMap((pool) => pool.devices);
  const misfit = ({ found }: PooledDevice) =>
    Object.keys(wanted).find((it) => found.attributes[it] !== wanted[it]);
  const fitting = () => all().filter((device) => !misfit(device));
  if (!fitting()[0]?.connection) await Promise.all(own.map((pool) => pool.refresh()));

  const devices = fitting();
  const [device] = devices;
  if (devices.some(({ found }) => found.address !== device!.found.address)) {
    const names = devices.map(({ found }) => found.name).join('; ');
    throw invalidArgument(`Several devices fit the key's name: ${names}. Add serial to it`);
  }
  if (!device) {
    const present = all().map((device) => {
      const { name, attributes } = device.found;
      return `${name}, whose ${misfit(device)} is "${attributes[misfit(device)!]}"`;
    });
    if (present.length > 0) throw keyNotFound(`The key's name fits none of: ${present.join('; ')}`);
    throw unavailable(`Engine ${own[0]!.settings.id} is not available: ${own[0]!.whyUnavailable}`);
  }
  const { connection, found, problem } = device;
  if (!connection) throw unavailable(`${found.name} is not available: ${problem?.reason}`);
  if (connection.info.keys) return connection;
  throw unsupported(`${connection.info.name} cannot sign: ${connection.info.note}`);
}

async function pinInName(name: string): Promise<Pin | undefined> {
  const { 'pin-value': value, 'pin-source': source } = parseKeyName(name).query;
  if (value) return { value, isTyped: false };
  return source === undefined ? undefined : readPin(source);
}

/** The key outlasts its device's process: after a fault or a new plugging, it is found again. */
export async function loadPooledKey(
  pools: readonly DevicePool[],
  name: string,
  givenPin?: Pin,
): Promise<PooledKey> {
  const load = async () => {
    const connection = await findHolder(pools, name);
    const pin = givenPin ?? (await pinInName(name));
    // Even after another key's login, so that a wrong PIN never seems right.
    if (pin) await connection.logIn(pin);
    const handed = await connection.call<Handed<Uint8Array>>(ROOT, 'loadPrivateKey', [name], {
      pin,
    });
    return { connection, pin, ...handed };
  };
  let loaded = await load();
  const publicKey = loaded.info;
  const use = async (method: string, ...args: unknown[]) => {
    if (!loaded.connection.host.isAlive) {
      const again = await load();
      if (Buffer.compare(again.info, publicKey) !== 0) {
        again.connection.dispose(again.target);
        throw keyNotFound('The device has another key under this name now');
      }
      loaded = again;
    }
    const { connection, target, pin } = loaded;
    return connection.call<Uint8Array>(target, method, args, { pin, mayWaitForTouch: true });
  };
  return {
    publicKey,
    signDigest: (digest, params) => use('signDigest', digest, params),
    deriveSecret: (peer) => use('deriveSecret', peer),
    dispose: () => loaded.connection.dispose(loaded.target),
  };
}
