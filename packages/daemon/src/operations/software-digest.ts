import {
  type AsyncDigest,
  createOrResume,
  type DigestMethod,
  lacks,
  packState,
  unpackState,
} from '#engines';
import { type LaneChannel, SlicedDigest, type Submission } from '#engines/pool';
import { errorFor } from '#system/files';
import type { Request } from '../requests.js';

/** Gives the channel for the next bytes, whose priority may differ from the last. */
type ChannelSource = () => LaneChannel;

class LaneDigest implements AsyncDigest {
  readonly #method: DigestMethod;
  readonly #channel: ChannelSource;
  #state: Buffer;
  #work: Submission | undefined;
  #isDisposed = false;

  constructor(method: DigestMethod, channel: ChannelSource, state: Buffer) {
    this.#method = method;
    this.#channel = channel;
    this.#state = state;
  }

  async update(data: Uint8Array): Promise<void> {
    if (this.#isDisposed) throw errorFor('cancelled', 'the bytes');
    const work = this.#channel().hashBytes([
      { spec: this.#method.spec, state: this.#state, pieces: [data] },
    ]);
    this.#work = work;
    // A copy, because the result shares its memory with those of other clients.
    this.#state = Buffer.from((await work.outputs)[0]!);
  }

  async final(outputBytes?: number): Promise<Uint8Array> {
    return this.#method.resume!(await this.exportState()).final(outputBytes);
  }

  async copy(): Promise<AsyncDigest> {
    return new LaneDigest(this.#method, this.#channel, this.#state);
  }

  async exportState() {
    return unpackState(this.#method.spec, this.#state);
  }

  dispose(): void {
    this.#isDisposed = true;
    this.#work?.cancel();
  }
}

/** A digest that never holds up the event loop: on the lanes, or else in short slices. */
export function softwareDigest(
  method: DigestMethod,
  channel: ChannelSource,
  state?: Buffer,
  mustExport = false,
): AsyncDigest {
  if (mustExport && !method.resume) throw lacks(method, 'export its state');
  const digest = createOrResume(method, state && unpackState(method.spec, state), mustExport);
  if (!method.fitsLanes || !digest.exportState) return new SlicedDigest(method, digest);
  const first = packState(digest.exportState());
  digest.dispose?.();
  return new LaneDigest(method, channel, first);
}

/** Software beside a device, on the client's share of the lanes. */
export function startSoftware(algorithm: string, { client, priority }: Request): AsyncDigest {
  const method = client.daemon.library.withoutDevices.resolve(algorithm);
  return softwareDigest(method, () => client.lanes(priority));
}
