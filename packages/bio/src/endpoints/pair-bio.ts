import { Bio } from '../core/bio.js';
import { BIO_TYPE } from '../core/bio-type.js';
import { ByteStore, NO_BYTES } from '../core/bytes.js';
import { Condition } from '../core/condition.js';
import { checkWhole, closed, truncated } from '../core/errors.js';
import type { Direction } from '../core/types.js';

// Room for the largest TLS record.
const DEFAULT_BUFFER_BYTES = 17 * 1024;

/** One of two joined BIOs: what is written to one is read from the other. Neither ever waits. */
export class PairBio extends Bio {
  override readonly methodName: string = 'BIO pair';
  override readonly methodType: number = BIO_TYPE.BIO;
  readonly writeBufferBytes: number;
  readonly #written = new ByteStore();
  readonly #changed = new Condition();
  #peer: PairBio = this;
  #readRequest = 0;
  #ended = false;
  #freed = false;

  /** Alone, it reads back its own writes. `PairBio.create` makes a pair. */
  constructor(writeBufferBytes = DEFAULT_BUFFER_BYTES) {
    super();
    this.writeBufferBytes = checkWhole('A buffer size', writeBufferBytes, 1);
  }

  static create(firstBufferBytes?: number, secondBufferBytes?: number): [PairBio, PairBio] {
    const first = new PairBio(firstBufferBytes);
    const second = new PairBio(secondBufferBytes);
    first.#peer = second;
    second.#peer = first;
    return [first, second];
  }

  /** The bytes that a write would take now. */
  get writeGuarantee(): number {
    return this.#writable ? this.writeBufferBytes - this.#written.length : 0;
  }

  /** The bytes that the other half last asked for and could not have, until the next write. */
  get readRequest(): number {
    return this.#readRequest;
  }

  resetReadRequest(): void {
    this.#readRequest = 0;
  }

  get #writable(): boolean {
    return !this.#ended && !this.#peer.#freed;
  }

  protected override onRead(maxBytes: number): Buffer | null {
    const peer = this.#peer;
    peer.#readRequest = 0;
    const count = Math.min(maxBytes, peer.#written.length);
    if (count === 0) {
      if (peer.#ended) return null;
      if (peer.#freed) throw truncated('The other half of the pair was freed before its end()');
      peer.#readRequest = Math.min(maxBytes, peer.writeBufferBytes);
      return NO_BYTES;
    }
    const data = peer.#written.copy(0, count);
    peer.#written.drop(count);
    peer.#changed.notify();
    return data;
  }

  protected override onWrite(data: Buffer): number {
    this.#readRequest = 0;
    if (this.#ended) throw closed('Cannot write to a PairBio after its end()');
    if (this.#peer.#freed) throw closed('The other half of the pair has been freed');
    const taken = data.subarray(0, this.writeGuarantee);
    this.#written.append(taken);
    this.#peer.#changed.notify();
    return taken.length;
  }

  protected override onEnd(): void {
    this.#ended = true;
    this.#peer.#changed.notify();
  }

  protected override onReset(): void {
    this.#written.replace();
    this.#changed.notify();
  }

  protected override onEof(): boolean {
    return this.#peer.#ended && this.onPending() === 0;
  }

  protected override onPending(): number {
    return this.#peer.#written.length;
  }

  protected override onWpending(): number {
    return this.#written.length;
  }

  protected override onReady(direction: Direction): Promise<void> {
    return this.#changed.until(() =>
      direction === 'read'
        ? this.onPending() > 0 || this.#peer.#ended || this.#peer.#freed
        : this.writeGuarantee > 0 || !this.#writable,
    );
  }

  protected override onFree(): void {
    this.#freed = true;
    this.#changed.abandon();
    this.#peer.#changed.notify();
  }
}
