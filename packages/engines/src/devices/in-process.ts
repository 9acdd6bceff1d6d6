// Devices in child processes of the caller, for the asynchronous API.
import type { AsyncDigest, DeviceSetup, EngineKey } from '#engines';
import { publicKeyFromDer, publicKeyToDer } from '#engines/ciphers';
import type { Pin } from './pool/pin.js';
import type { DeviceReport } from './pool/report.js';
import type { Handed } from './remote/objects.js';
import { piecesOf, RemoteObject } from './remote/proxy.js';
import { MAX_WHOLE_MESSAGE_BYTES } from './settings.js';

function asyncDigest(remote: RemoteObject): AsyncDigest {
  return {
    async update(data) {
      for (const piece of piecesOf(data)) await remote.call('update', piece);
    },
    final: () => remote.call<Uint8Array>('final').finally(() => remote.dispose()),
    copy: async () => asyncDigest(remote.adopt(await remote.call('copy'))),
    dispose: () => remote.dispose(),
  };
}

export async function openLocalDigest(
  setups: readonly DeviceSetup[],
  algorithm: string,
  mayUseSoftware: boolean,
): Promise<AsyncDigest> {
  const root = RemoteObject.root();
  return asyncDigest(
    root.adopt(await root.call('createDigest', setups, algorithm, mayUseSoftware)),
  );
}

export async function loadLocalKey(
  setups: readonly DeviceSetup[],
  name: string,
  pin?: Pin,
): Promise<EngineKey> {
  const root = RemoteObject.root();
  const handed = await root.call<Handed<Uint8Array>>('loadPrivateKey', setups, name, pin);
  const remote = root.adopt(handed);
  return {
    publicKey: publicKeyFromDer(handed.info),
    maxMessageBytes: MAX_WHOLE_MESSAGE_BYTES,
    signDigest: (digest, params) => remote.call('signDigest', new Uint8Array(digest), params),
    deriveSecret: (peer) => remote.call('deriveSecret', new Uint8Array(publicKeyToDer(peer))),
    dispose: () => remote.dispose(),
  };
}

export async function drawLocalRandom(setups: readonly DeviceSetup[], length: number) {
  return Buffer.from(await RemoteObject.root().call<Uint8Array>('randomBytes', setups, length));
}

/** Opens the engine's devices, and measures them. */
export function reportLocalDevices(setup: DeviceSetup): Promise<DeviceReport[]> {
  return RemoteObject.root().call('report', setup);
}
