import type { LibraryContext } from '#engines';
import { type Connection, measureDevice, measureSpeed } from '#engines/devices';
import { SlicedDigest } from '#engines/pool';
import { nextTurn } from '#system';

const SOFTWARE_SAMPLE_BYTES = 1 << 20;
/** A device must win by more than the noise of one measurement. */
const MARGIN = 1.25;

/** Measures each device and, for its algorithms, software. */
export class Speeds {
  readonly #library: LibraryContext;
  readonly #software = new Map<string, number>();
  #lastMeasurement: Promise<unknown> = Promise.resolve();

  constructor(library: LibraryContext) {
    this.#library = library;
  }

  /** Resolves when all that was asked for is measured. */
  get settled(): Promise<unknown> {
    return this.#lastMeasurement;
  }

  /** One at a time, so that they do not slow each other. */
  measure(connection: Connection): void {
    this.#lastMeasurement = this.#lastMeasurement.then(async () => {
      await measureDevice(connection);
      for (const algorithm of connection.bytesPerSecond.keys()) {
        if (!this.#software.has(algorithm)) await this.#measureSoftware(algorithm);
      }
    });
  }

  /** False until both are measured. */
  beatsSoftware({ bytesPerSecond }: Connection, algorithm: string): boolean {
    const software = this.#software.get(algorithm);
    return software !== undefined && (bytesPerSecond.get(algorithm) ?? 0) > software * MARGIN;
  }

  async #measureSoftware(algorithm: string): Promise<void> {
    const hash = async (message: Uint8Array) => {
      const digest = new SlicedDigest(this.#library.withoutDevices.resolve(algorithm));
      await digest.update(message);
      await digest.final();
    };
    try {
      this.#software.set(algorithm, await measureSpeed(hash, SOFTWARE_SAMPLE_BYTES));
    } catch {
      // Only the device has this algorithm, so nobody gets it without asking for the device.
    }
    await nextTurn();
  }
}
