import {
  type CipherParams,
  digestWhole,
  type EngineDigest,
  findAlgorithm,
  type OwnAlgorithm,
  specOf,
  testKnownAnswer,
} from '#engines';
import {
  deriveChecked,
  getCipher,
  publicKeyFromDer,
  publicKeyToDer,
  testCipher,
  testRandom,
} from '#engines/ciphers';
import { DigestdError, hasCode, messageOf } from '#system';
import { afalgDriver } from '../drivers/afalg.js';
import { cryptoauthDriver } from '../drivers/cryptoauth/driver.js';
import type { DeviceEngine, DeviceTraits, Driver, FoundDevice } from '../drivers/driver.js';
import { opensslModuleDriver } from '../drivers/openssl-module.js';
import { pkcs11Driver } from '../drivers/pkcs11/driver.js';
import { failed, needsLogin } from '../errors.js';
import type { DeviceSettings, DriverName } from '../settings.js';
import type { Handed, ObjectServer } from './objects.js';

export interface DeviceAbilities {
  readonly digests: readonly string[];
  readonly algorithms: readonly OwnAlgorithm[];
  readonly ciphers: readonly string[];
  readonly random: boolean;
  readonly keys: boolean;
}

export interface DeviceInfo extends DeviceAbilities, DeviceTraits {
  readonly name: string;
}

const DRIVERS: Readonly<Record<DriverName, Driver>> = {
  cryptoauth: cryptoauthDriver,
  pkcs11: pkcs11Driver,
  'openssl-module': opensslModuleDriver,
  afalg: afalgDriver,
};

/** The root object of a device's process. No ability is used before its known-answer test. */
export class Host {
  readonly #server: ObjectServer;
  readonly #showProgress: () => void;
  readonly #proven = new Set<string>();
  #engine!: DeviceEngine;

  constructor(server: ObjectServer, showProgress: () => void) {
    this.#server = server;
    this.#showProgress = showProgress;
  }

  find(settings: DeviceSettings): FoundDevice[] {
    return DRIVERS[settings.driver].find(settings);
  }

  open(settings: DeviceSettings, device: FoundDevice): DeviceInfo {
    const engine = DRIVERS[settings.driver].open(settings, device, this.#showProgress);
    this.#engine = engine;
    return {
      ...engine.traits,
      name: engine.description,
      digests: engine.digests?.filter((algorithm) => this.#offers(algorithm)) ?? [],
      algorithms: engine.algorithms ?? [],
      ciphers: engine.ciphers ?? [],
      random: engine.randomBytes !== undefined,
      keys: engine.loadPrivateKey !== undefined,
    };
  }

  ping(): void {
    this.#engine.ping?.();
  }

  logIn(pin: string, isTyped: boolean): void {
    this.#engine.logIn?.(pin, isTyped);
  }

  digestOnce(algorithm: string, data: Uint8Array): Uint8Array {
    this.#proveDigest(algorithm);
    const engine = this.#engine;
    return (
      engine.digestOnce?.(algorithm, data) ?? digestWhole(engine.createDigest!(algorithm), data)
    );
  }

  createDigest(algorithm: string): Handed {
    this.#proveDigest(algorithm);
    return this.#handDigest(this.#engine.createDigest!(algorithm));
  }

  createCipher(algorithm: string, params: CipherParams): Handed {
    this.#prove(algorithm, () => testCipher(this.#engine, getCipher(algorithm)));
    try {
      return this.#server.hand(this.#engine.createCipher!(algorithm, params));
    } finally {
      params.key.fill(0);
    }
  }

  randomBytes(length: number): Uint8Array {
    this.#prove('random bytes', () => testRandom(this.#engine));
    return this.#engine.randomBytes!(length);
  }

  /** Its info is the public key, in DER. */
  loadPrivateKey(name: string): Handed<Uint8Array> {
    const key = this.#engine.loadPrivateKey!(name);
    const deriveSecret = (peer: Uint8Array) =>
      deriveChecked(key.publicKey, publicKeyFromDer(peer), key.deriveSecret);
    return this.#server.hand({ ...key, deriveSecret }, publicKeyToDer(key.publicKey));
  }

  #handDigest(digest: EngineDigest): Handed {
    return this.#server.hand({ ...digest, copy: () => this.#handDigest(digest.copy!()) });
  }

  /** A test that needs a PIN waits for real work to log in: it must not spend a try. */
  #offers(algorithm: string): boolean {
    try {
      this.#proveDigest(algorithm);
    } catch (error) {
      if (hasCode(error, 'ERR_DIGESTD_DEVICE_REFUSED')) return false;
      if (!needsLogin(error)) throw error;
    }
    return true;
  }

  #proveDigest(algorithm: string): void {
    const own = this.#engine.algorithms?.find(({ name }) => name === algorithm);
    const spec = findAlgorithm(algorithm) ?? specOf(own!);
    this.#prove(algorithm, () => testKnownAnswer(this.#engine, spec));
  }

  #prove(subject: string, test: () => void): void {
    if (this.#proven.has(subject)) return;
    this.#showProgress();
    try {
      test();
    } catch (error) {
      if (error instanceof DigestdError && error.code !== 'ERR_DIGESTD_SELF_TEST') throw error;
      throw failed(`it failed the known-answer test of ${subject} (${messageOf(error)})`);
    }
    this.#proven.add(subject);
  }
}
