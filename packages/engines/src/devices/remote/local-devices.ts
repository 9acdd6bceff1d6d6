import {
  type AsyncDigest,
  type CipherParams,
  type DeviceSetup,
  type EngineDigest,
  LibraryContext,
} from '#engines';
import { quickest, requireConnections } from '../pool/choice.js';
import { loadPooledKey } from '../pool/keys.js';
import type { Pin } from '../pool/pin.js';
import { DevicePool } from '../pool/pool.js';
import { drawRandom } from '../pool/random.js';
import { type DeviceReport, reportPool } from '../pool/report.js';
import { openDigest } from '../pool/routed-digest.js';
import { measureDevice } from '../pool/speed.js';
import { parseSettings } from '../settings.js';
import type { DeviceAbilities } from './host.js';
import { type Handed, type ObjectServer, ROOT } from './objects.js';

export interface EngineSummary extends DeviceAbilities {
  readonly whyUnavailable: string | undefined;
  readonly canCopy: boolean;
}

function asAsync(digest: EngineDigest): AsyncDigest {
  return {
    update: (data) => digest.update(data),
    final: async () => digest.final(),
    copy: async () => asAsync(digest.copy!()),
    dispose: () => digest.dispose?.(),
  };
}

/** The root object of the device thread: the pools of a process that uses devices by itself. */
export class LocalDevices {
  readonly #server: ObjectServer;
  readonly #pools = new Map<string, DevicePool>();
  /** Without the user's configuration, which could lead back to a device. */
  readonly #software = new LibraryContext();

  constructor(server: ObjectServer) {
    this.#server = server;
  }

  async summarize(setup: DeviceSetup): Promise<EngineSummary> {
    const pool = this.#pool(setup);
    await (pool.connections.length > 0 ? pool.started() : pool.refresh());
    const infos = pool.connections.map(({ info }) => info);
    return {
      whyUnavailable: infos.length > 0 ? undefined : pool.whyUnavailable,
      digests: [...new Set(infos.flatMap((info) => info.digests))],
      algorithms: infos[0]?.algorithms ?? [],
      ciphers: [...new Set(infos.flatMap((info) => info.ciphers))],
      random: infos.some((info) => info.random),
      keys: infos.some((info) => info.keys),
      canCopy: infos.every((info) => info.canCopy),
    };
  }

  async report(setup: DeviceSetup): Promise<DeviceReport[]> {
    const pool = this.#pool(setup);
    await pool.refresh();
    await Promise.all(pool.connections.map(measureDevice));
    return reportPool(pool);
  }

  async createDigest(setups: DeviceSetup[], algorithm: string, mayUseSoftware: boolean) {
    const pools = setups.map((setup) => this.#pool(setup));
    const software = () => asAsync(this.#software.resolve(algorithm).create());
    return this.#handDigest(await openDigest({ pools, algorithm, mayUseSoftware, software }));
  }

  async createCipher(setup: DeviceSetup, algorithm: string, params: CipherParams): Promise<Handed> {
    const offers = ({ ciphers }: DeviceAbilities) => ciphers.includes(algorithm);
    const connection = quickest(await requireConnections([this.#pool(setup)], algorithm, offers));
    const { target } = await connection
      .call<Handed>(ROOT, 'createCipher', [algorithm, params])
      .finally(() => params.key.fill(0));
    const forward = (method: string) => (data?: Uint8Array) =>
      connection.call(target, method, [data]);
    return this.#server.hand({
      addAad: forward('addAad'),
      update: forward('update'),
      final: (tag?: Uint8Array) => forward('final')(tag).finally(() => connection.dispose(target)),
      dispose: () => connection.dispose(target),
    });
  }

  randomBytes(setups: DeviceSetup[], length: number): Promise<Uint8Array> {
    const pools = setups.map((setup) => this.#pool(setup));
    return drawRandom(pools, length);
  }

  /** Its info is the public key, in DER. */
  async loadPrivateKey(setups: DeviceSetup[], name: string, pin?: Pin) {
    const pools = setups.map((setup) => this.#pool(setup));
    const key = await loadPooledKey(pools, name, pin);
    return this.#server.hand(key, key.publicKey);
  }

  closeEngine(setup: DeviceSetup): void {
    this.#pools.get(JSON.stringify(setup))?.close();
    this.#pools.delete(JSON.stringify(setup));
  }

  #handDigest(digest: AsyncDigest): Handed {
    return this.#server.hand({
      update: (data: Uint8Array) => digest.update(data),
      final: () => digest.final(),
      copy: async () => this.#handDigest(await digest.copy()),
      dispose: () => digest.dispose(),
    });
  }

  #pool(setup: DeviceSetup): DevicePool {
    const key = JSON.stringify(setup);
    if (!this.#pools.has(key)) this.#pools.set(key, new DevicePool(parseSettings(setup)));
    return this.#pools.get(key)!;
  }
}
