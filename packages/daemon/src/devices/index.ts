import { setTimeout as sleep } from 'node:timers/promises';
import {
  type AsyncDigest,
  demandsEngine,
  findAlgorithm,
  formatQuery,
  type LibraryContext,
} from '#engines';
import {
  type Connection,
  connectionsWith,
  DevicePool,
  type DeviceReport,
  matchEngines,
  openDigest,
  parseSettings,
  reportPool,
} from '#engines/devices';
import type { MethodFields } from '#protocol';
import type { Logger } from '../client.js';
import type { FileDevice, Hardware, StartSoftware } from '../hardware.js';
import type { Operation, Request } from '../requests.js';
import { hashFileOnDevice } from './file.js';
import { type KeyGrant, KeyRing, readKeyGrants } from './keys.js';
import { deviceOperations } from './operations.js';
import { Speeds } from './speeds.js';

/** How long `status` waits for a look at the devices before it answers with what is known. */
const STATUS_WAIT_MS = 1000;

/** The daemon's devices. Each is in a child process, and nothing here blocks on one. */
class Devices implements Hardware {
  readonly operations: Readonly<Record<string, Operation>>;
  readonly #library: LibraryContext;
  readonly #startSoftware: StartSoftware;
  readonly #speeds: Speeds;
  /** Those that have a file under way. */
  readonly #claimed = new Set<Connection>();
  readonly #pools: readonly DevicePool[];
  #successor: Devices | undefined;

  private constructor(
    library: LibraryContext,
    pools: readonly DevicePool[],
    grants: ReadonlyMap<string, KeyGrant>,
    log: Logger,
    startSoftware: StartSoftware,
  ) {
    this.#startSoftware = startSoftware;
    this.#library = library;
    this.#pools = pools;
    this.#speeds = new Speeds(library);
    this.operations = deviceOperations(pools, new KeyRing(grants, pools), log);
    for (const pool of pools) this.#watch(pool, log);
  }

  /** An engine whose settings have not changed keeps its devices, and their work goes on. */
  static async start(
    library: LibraryContext,
    log: Logger,
    software: StartSoftware,
    previous?: Hardware,
  ) {
    const earlier = previous instanceof Devices ? previous : undefined;
    const earlierPools = earlier ? earlier.#pools : [];
    const engines = library.engines.filter(({ origin }) => origin === 'device');
    const pools = engines.map(({ engine }) => {
      const settings = parseSettings(engine.device!);
      const isSame = (pool: DevicePool) =>
        JSON.stringify(pool.settings) === JSON.stringify(settings);
      return earlierPools.find(isSame) ?? new DevicePool(settings);
    });
    const devices = new Devices(
      library,
      pools,
      await readKeyGrants(library.config, pools),
      log,
      software,
    );
    if (earlier) earlier.#successor = devices;
    return devices;
  }

  async open(method: MethodFields, request: Request): Promise<AsyncDigest | undefined> {
    const spec = findAlgorithm(method.algorithm);
    const algorithm = spec?.name ?? method.algorithm;
    const route = { algorithm, software: (name: string) => this.#startSoftware(name, request) };
    if (this.#isFree(method)) {
      if (this.#fasterThanSoftware(method).length === 0) return undefined;
      const accepts = (device: Connection) => this.#fasterThanSoftware(method).includes(device);
      return openDigest({
        ...route,
        pools: this.#pools,
        mayUseSoftware: true,
        accepts,
      });
    }
    const { providers } = this.#library;
    const isAllowed =
      !spec || providers.includes(spec.provider) || (spec.fips && providers.includes('fips'));
    const pools = isAllowed ? this.#poolsFor(method, algorithm) : [];
    if (pools.length === 0 || this.#softwareMeets(method, request)) return undefined;
    return openDigest({ ...route, pools, mayUseSoftware: false });
  }

  claimForFile(method: MethodFields, request: Request): FileDevice | undefined {
    const [device] = this.#isFree(method) ? this.#fasterThanSoftware(method) : [];
    if (!device) return undefined;
    this.#claimed.add(device);
    const route = {
      algorithm: findAlgorithm(method.algorithm)!.name,
      pools: this.#pools,
      mayUseSoftware: false,
      accepts: (candidate: Connection) => candidate === device,
      software: (name: string) => this.#startSoftware(name, request),
    };
    return {
      hash: (fd) => hashFileOnDevice(fd, request, () => openDigest(route)),
      release: () => void this.#claimed.delete(device),
    };
  }

  async refresh(): Promise<void> {
    const looked = Promise.all(this.#pools.map((pool) => pool.refresh()));
    const measured = looked.then(() => this.#speeds.settled);
    await Promise.race([measured, sleep(STATUS_WAIT_MS, undefined, { ref: false })]);
  }

  status(): DeviceReport[] {
    return this.#pools.flatMap((pool) =>
      reportPool(pool, (device, algorithm) => this.#speeds.beatsSoftware(device, algorithm)),
    );
  }

  async close(): Promise<void> {
    const kept = this.#successor ? this.#successor.#pools : [];
    for (const pool of this.#pools) if (!kept.includes(pool)) pool.close();
  }

  #watch(pool: DevicePool, log: Logger): void {
    const engine = pool.settings.id;
    pool.onChange = ({ found, connection, problem }) => {
      const fields = { engine, device: found.name, bus: found.bus, reason: problem?.reason };
      if (connection) this.#speeds.measure(connection);
      if (connection) log.info(fields, 'a device is ready');
      else log.error(fields, 'took a device out');
    };
    for (const connection of pool.connections) this.#speeds.measure(connection);
    void pool.refresh().then(() => {
      if (pool.devices.length > 0) return;
      log.warn({ engine, reason: pool.whyUnavailable }, 'an engine has no device');
    });
  }

  /** The client leaves the choice of an engine to the daemon. */
  #isFree(method: MethodFields): boolean {
    return method.engine === undefined && !demandsEngine(this.#library.registry.queryFor(method));
  }

  #poolsFor(method: MethodFields, algorithm: string): DevicePool[] {
    const properties = formatQuery(this.#library.registry.queryFor(method));
    return matchEngines(this.#pools, { engine: method.engine, properties }, algorithm);
  }

  /** A query such as `hardware=no` may fit a device, and still asks for none. */
  #softwareMeets(method: MethodFields, { client }: Request): boolean {
    try {
      client.resolve(method);
      return true;
    } catch {
      return false;
    }
  }

  /** Only idle ones: software has all the cores, so nobody should queue for a device. */
  #fasterThanSoftware(method: MethodFields): Connection[] {
    const algorithm = findAlgorithm(method.algorithm)?.name ?? '';
    const pools = this.#poolsFor(method, algorithm);
    for (const pool of pools) void pool.refresh({ isNeeded: false });
    const isIdle = (device: Connection) =>
      device.host.load === 0 && device.slots.demand === 0 && !this.#claimed.has(device);
    return connectionsWith(pools, () => true).filter(
      (device) => this.#speeds.beatsSoftware(device, algorithm) && isIdle(device),
    );
  }
}

export const startDevices = Devices.start;
