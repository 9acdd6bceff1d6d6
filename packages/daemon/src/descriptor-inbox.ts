import type { DigestdError } from '#engines';
import { LaneChannel } from '#engines/pool';
import { MAX_FRAME_DESCRIPTORS, ProtocolError } from '#protocol';
import type { Account } from './limits.js';

// One send's worth may come ahead of its frames, and the next send may follow in the same read.
const MAX_UNCLAIMED = 2 * MAX_FRAME_DESCRIPTORS;

let discards: LaneChannel | undefined;

export function discardDescriptor(fd: number): void {
  discards ??= new LaneChannel({ priority: 'interactive' });
  discards.discardDescriptor(fd);
}

/** The descriptors that a client has sent, until the frames that they belong to claim them. */
export class DescriptorInbox {
  readonly #account: Account;
  /** One that was over a limit is closed at once, and its refusal keeps its place. */
  readonly #unclaimed: (number | DigestdError)[] = [];

  constructor(account: Account) {
    this.#account = account;
  }

  get isEmpty(): boolean {
    return this.#unclaimed.length === 0;
  }

  add(descriptors: readonly number[]): void {
    for (const fd of descriptors) {
      const refusal = this.#account.take('descriptors', 1);
      if (refusal) discardDescriptor(fd);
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
      discardDescriptor(fd);
      this.#account.give('descriptors', 1);
    }
  }
}
