import { type AsyncDigest, findAlgorithm } from '#engines';
import { isFailure, unsupported } from '../errors.js';
import { quickest, requireConnections } from './choice.js';
import type { Connection } from './connection.js';
import {
  checkAnswer,
  crossChecked,
  digestInOneCall,
  disposedError,
  finishWith,
  openOnDevice,
} from './device-digest.js';
import type { DevicePool } from './pool.js';
import { measureDevice } from './speed.js';

export interface DeviceRoute {
  readonly algorithm: string;
  readonly pools: readonly DevicePool[];
  /** The caller asked for no device, so software takes over whatever they cannot finish. */
  readonly mayUseSoftware: boolean;
  /** Narrows the devices at the moment when one is chosen. */
  readonly accepts?: (connection: Connection) => boolean;
  software(algorithm: string): AsyncDigest;
}

/** No device can hand over its state, so software can take over only a message that was kept. */
const MAX_REPLAY_BYTES = 16 << 20;
/** A message this short takes no slot, and can move to another device. */
export const MAX_SLOTLESS_BYTES = 64 << 10;
const MAX_HELD_BYTES_IN_ALL = 128 << 20;

let heldBytesInAll = 0;

/** A digest that holds its input back for as long as that keeps the choice of a device open. */
class RoutedDigest implements AsyncDigest {
  readonly #route: DeviceRoute;
  readonly #canCopy: boolean;
  #held = Buffer.alloc(0);
  #heldBytes = 0;
  #running: AsyncDigest | undefined;
  #slotWait: AbortController | undefined;
  #isDisposed = false;

  constructor(route: DeviceRoute, canCopy: boolean) {
    this.#route = route;
    this.#canCopy = canCopy;
  }

  async update(data: Uint8Array): Promise<void> {
    try {
      await this.#feed(data);
    } catch (error) {
      // Frees the slot, and leaves no way to a digest of part of the input.
      this.dispose();
      throw error;
    }
  }

  async #feed(data: Uint8Array): Promise<void> {
    if (this.#isDisposed) throw disposedError();
    if (!this.#running) {
      if (this.#hold(data)) return;
      const { mayUseSoftware, software, algorithm } = this.#route;
      const digest = mayUseSoftware
        ? software(algorithm)
        : await this.#open(this.#choose(await findDevices(this.#route)));
      await this.#run(digest).update(this.#message);
      this.#dropHeld();
    }
    await this.#running!.update(data);
  }

  async final(): Promise<Uint8Array> {
    if (this.#isDisposed) throw disposedError();
    if (this.#running) return this.#running.final();
    const { mayUseSoftware, software, algorithm } = this.#route;
    const message = this.#message;
    try {
      return await this.#onAnyDevice(message);
    } catch (error) {
      if (!mayUseSoftware) throw error;
      return await finishWith(this.#run(software(algorithm)), message);
    } finally {
      this.#dropHeld();
    }
  }

  async copy(): Promise<AsyncDigest> {
    if (this.#isDisposed) throw disposedError();
    if (!this.#canCopy) throw unsupported('This device cannot copy a running digest');
    if (this.#running) return this.#running.copy();
    const twin = new RoutedDigest(this.#route, true);
    await twin.update(this.#message);
    return twin;
  }

  dispose(): void {
    this.#isDisposed = true;
    this.#dropHeld();
    this.#slotWait?.abort(disposedError());
    this.#running?.dispose();
  }

  #hold(data: Uint8Array): boolean {
    const limit = this.#route.mayUseSoftware ? MAX_REPLAY_BYTES : MAX_SLOTLESS_BYTES;
    const end = this.#heldBytes + data.length;
    if (end > this.#held.length) {
      const growth = Math.min(Math.max(end, 2 * this.#held.length), limit) - this.#held.length;
      if (end > limit || heldBytesInAll + growth > MAX_HELD_BYTES_IN_ALL) return false;
      heldBytesInAll += growth;
      this.#held = Buffer.concat([this.#held], this.#held.length + growth);
    }
    this.#held.set(data, this.#heldBytes);
    this.#heldBytes = end;
    return true;
  }

  get #message(): Buffer {
    return this.#held.subarray(0, this.#heldBytes);
  }

  /** Only once it is hashed: a message that waits for a slow device is still in memory. */
  #dropHeld(): void {
    heldBytesInAll -= this.#held.length;
    this.#held = Buffer.alloc(0);
    this.#heldBytes = 0;
  }

  #run(digest: AsyncDigest): AsyncDigest {
    this.#running?.dispose();
    this.#running = digest;
    if (!this.#isDisposed) return digest;
    digest.dispose();
    throw disposedError();
  }

  #choose(able: readonly Connection[]): Connection {
    const { algorithm, accepts } = this.#route;
    if (able.length > 1) for (const connection of able) void measureDevice(connection);
    const accepted = accepts ? able.filter(accepts) : able;
    if (accepted.length === 0) throw unsupported('No device is quicker than software just now');
    return quickest(accepted, algorithm);
  }

  #isSampled({ settings }: Connection): boolean {
    return (
      Math.random() < settings.crossCheck && findAlgorithm(this.#route.algorithm) !== undefined
    );
  }

  async #open(connection: Connection): Promise<AsyncDigest> {
    const { algorithm, software } = this.#route;
    if (this.#isDisposed) throw disposedError();
    this.#slotWait = new AbortController();
    const digest = await openOnDevice(connection, algorithm, this.#slotWait.signal);
    this.#slotWait = undefined;
    if (!this.#isSampled(connection)) return digest;
    return crossChecked(connection, digest, software(algorithm));
  }

  async #onDevice(connection: Connection, message: Uint8Array): Promise<Uint8Array> {
    const { algorithm, software } = this.#route;
    if (message.length > connection.info.sliceBytes) {
      return finishWith(this.#run(await this.#open(connection)), message);
    }
    const answer = await digestInOneCall(connection, algorithm, message);
    if (!this.#isSampled(connection)) return answer;
    return checkAnswer(connection, answer, await finishWith(software(algorithm), message));
  }

  /** Each failure takes a device out, and no device gets the same message twice. */
  async #onAnyDevice(message: Uint8Array): Promise<Uint8Array> {
    const tried = new Set<object>();
    for (let able = await findDevices(this.#route); ; ) {
      const connection = this.#choose(able);
      tried.add(connection.found);
      try {
        return await this.#onDevice(connection, message);
      } catch (error) {
        if (!isFailure(error) || this.#route.mayUseSoftware) throw error;
        able = (await findDevices(this.#route).catch(() => [])).filter(
          (it) => !tried.has(it.found),
        );
        if (able.length === 0) throw error;
      }
    }
  }
}

function findDevices({ pools, algorithm }: DeviceRoute): Promise<Connection[]> {
  return requireConnections(pools, algorithm, ({ digests }) => digests.includes(algorithm));
}

/** Unless software may take over, this rejects at once if no device offers the algorithm. */
export async function openDigest(route: DeviceRoute): Promise<AsyncDigest> {
  const able = route.mayUseSoftware ? [] : await findDevices(route);
  const canCopy = able.every(({ info }) => info.canCopy);
  return new RoutedDigest(route, canCopy);
}
