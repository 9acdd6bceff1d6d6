import type { DeviceSetup, Engine, EngineCipher, EngineDigest } from '#engines';
import { loadLocalKey } from './in-process.js';
import type { EngineSummary } from './remote/local-devices.js';
import { piecesOf, RemoteObject } from './remote/proxy.js';
import { type DriverName, deviceProperties, parseSettings } from './settings.js';

const DESCRIPTIONS: Readonly<Record<DriverName, string>> = {
  cryptoauth: 'Microchip CryptoAuthentication kits, over USB HID',
  pkcs11: 'The tokens of a PKCS#11 module',
  'openssl-module': "A vendor's OpenSSL ENGINE or provider",
  afalg: "The Linux kernel's digest drivers, through AF_ALG",
};

const KEY_DRIVERS: readonly DriverName[] = ['cryptoauth', 'pkcs11'];

let engineCount = 0;

function create(method: string, ...args: unknown[]): RemoteObject {
  const root = RemoteObject.root();
  return root.adopt(root.callBlocking(method, ...args));
}

function finish<Result>(remote: RemoteObject, ...args: unknown[]): Result {
  try {
    return remote.callBlocking('final', ...args);
  } finally {
    remote.dispose();
  }
}

function blockingDigest(remote: RemoteObject, canCopy: boolean): EngineDigest {
  return {
    update(data) {
      for (const piece of piecesOf(data)) remote.callBlocking('update', piece);
    },
    final: () => finish(remote),
    ...(canCopy && { copy: () => blockingDigest(remote.adopt(remote.callBlocking('copy')), true) }),
    dispose: () => remote.dispose(),
  };
}

function blockingCipher(remote: RemoteObject): EngineCipher {
  const each = (method: string, data: Uint8Array) =>
    Array.from(piecesOf(data), (piece) => remote.callBlocking<Uint8Array>(method, piece));
  return {
    addAad: (data) => void each('addAad', data),
    update: (data) => Buffer.concat(each('update', data)),
    final: (tag) => finish(remote, tag && new Uint8Array(tag)),
    dispose: () => remote.dispose(),
  };
}

/**
 * The synchronous face of an engine's devices. Making it starts nothing. Asking what it can do
 * starts them in child processes, and the answer changes as they come and go.
 */
export function createDeviceEngine(firstSetup: DeviceSetup): Engine {
  // The thread keeps a pool for each distinct setup, and libraries must not close each other's.
  let setup = { ...firstSetup, instance: engineCount++ };
  let settings = parseSettings(setup);
  const summarize = () => RemoteObject.root().callBlocking<EngineSummary>('summarize', setup);
  const stop = () => RemoteObject.rootIfStarted()?.callBlocking<void>('closeEngine', setup);
  const randomBytes = (length: number) =>
    RemoteObject.root().callBlocking<Uint8Array>('randomBytes', [setup], length);

  return {
    id: setup.id,
    description: DESCRIPTIONS[settings.driver],
    get device() {
      return setup;
    },
    get properties() {
      return deviceProperties(settings);
    },
    get digests() {
      return summarize().digests;
    },
    get algorithms() {
      return settings.driver === 'openssl-module' ? summarize().algorithms : [];
    },
    get ciphers() {
      return summarize().ciphers;
    },
    get randomBytes() {
      return summarize().random ? randomBytes : undefined;
    },
    whyUnavailable: () => summarize().whyUnavailable,
    control(name, value = 'EMPTY') {
      const changed = { ...setup, commands: [...setup.commands, [name, value] as const] };
      settings = parseSettings(changed);
      stop();
      setup = changed;
    },
    finish: stop,
    createDigest: (algorithm) =>
      blockingDigest(create('createDigest', [setup], algorithm, false), summarize().canCopy),
    createDigestOrFallBack: (algorithm) =>
      blockingDigest(create('createDigest', [setup], algorithm, true), true),
    createCipher(algorithm, params) {
      const [key, iv] = [new Uint8Array(params.key), new Uint8Array(params.iv)];
      try {
        return blockingCipher(create('createCipher', setup, algorithm, { ...params, key, iv }));
      } finally {
        key.fill(0);
      }
    },
    ...(KEY_DRIVERS.includes(settings.driver) && {
      loadPrivateKey: (name, { passphrase } = {}) =>
        loadLocalKey([setup], name, passphrase ? { value: passphrase, isTyped: false } : undefined),
    }),
  };
}
