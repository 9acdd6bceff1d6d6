import { LaneChannel } from '#engines/pool';
import { MAX_FRAME_DESCRIPTORS, ProtocolError } from '#protocol';
import type { DigestdError } from '#system';
import type { Account } from './limits.js';

// One send's worth may come ahead of its frames, and the next send may follow in the same read.
const MAX_UNCLAIMED = 2 * MAX_FRAME_DESCRIPTORS;
const MAX_CLOSING = 64;

let discards: LaneChannel | undefined;

export function discardDescriptor(fd: number, onClosed = (): void => {}): void {
  discards ??= new LaneChannel({ priority: 'interactive' });
  discards.discardDescriptor(fd, onClosed);
}

/** The descriptors that a client has sent, until the frames that they belong to claim them. */
export class DescriptorInbox {
  readonly #account: Account;
  /** One that was over a limit is closed at once, and its refusal keeps its place. */
  readonly #unclaimed: (number | DigestdError)[] = [];
  readonly #onClosing: (isClosing: boolean) => void;
  #closing = 0;

  /** `onClosing` says whether so many wait to be closed that no more should be read. */
  constructor(account: Account, onClosing: (isClosing: boolean) => void) {
    this.#account = account;
    this.#onClosing = onClosing;
  }

  get isEmpty(): boolean {
    return this.#unclaimed.length === 0;
  }

  add(descriptors: readonly number[]): void {
    for (const fd of descriptors) {
      const refusal = this.#account.take('descriptors', 1);
      if (refusal) this.#close(fd);
      this.#unclaimed.push(refusal ?? fd);
    }
    if (this.#unclaimed.length > MAX_UNCLAIMED) {
      throw new ProtocolError('Descriptors were sent that no frame claims');
    }
  }

  /** Each descriptor that it gives still counts against the account. */
  claim(count: number): (number | DigestdError)[] {
    if (count <= this.#unclaimed.length) return this.#unclaimed.splice(0, count);
    throw new ProtocolError('A frame claims descriptors that were not sent');
  }

  discard(claimed: readonly (number | DigestdError)[] = this.#unclaimed.splice(0)): void {
    for (const fd of claimed) {
      if (typeof fd !== 'number') continue;
      this.#close(fd);
      this.#account.give('descriptors', 1);
    }
  }

  #close(fd: number): void {
    if (++this.#closing === MAX_CLOSING) this.#onClosing(true);
    discardDescriptor(fd, () => {
      if (this.#closing-- === MAX_CLOSING) this.#onClosing(false);
    });
  }
}
