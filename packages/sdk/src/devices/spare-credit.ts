// In the daemon, an update that waits for a device's slot keeps its share of the client's credit.
// With enough of them, the digests that have the slots could send nothing, and so never end.

import type { AsyncDigest } from '#engines';
import { MAX_SLOTLESS_BYTES, Slots } from '#engines/devices';
import type { DaemonConnection } from '#sdk/client';
import { throwIfAborted, untilAborted } from '#system';

/** By the end of so many bytes, a digest has its slot. */
const HEAD_BYTES = MAX_SLOTLESS_BYTES + 1;
/** For each of the two lines, which leaves half of the credit to all else. */
const CREDIT_SHARE = 1 / 4;
/** The daemon's `busy_timeout` keeps the lines moving. */
const NO_TIMEOUT_MS = 2 ** 31 - 1;

/** A short message seldom needs a slot, so it does not stand behind the long ones. */
const linesOf = new WeakMap<DaemonConnection, { short: Slots; long: Slots }>();

function lineFor(connection: DaemonConnection, kind: 'short' | 'long'): Slots {
  if (!linesOf.has(connection)) {
    const { requests, bytes } = connection.welcome.limits;
    const count = Math.max(1, Math.floor(CREDIT_SHARE * Math.min(requests, bytes / HEAD_BYTES)));
    linesOf.set(connection, { short: new Slots(count), long: new Slots(count) });
  }
  return linesOf.get(connection)![kind];
}

/** Lets only a few of a connection's digests at a time send the bytes that may wait for a slot. */
export function sparingCredit(
  connection: DaemonConnection,
  digest: AsyncDigest,
  signal: AbortSignal | undefined,
  headBytesLeft = HEAD_BYTES,
): AsyncDigest {
  async function sendInLine(head: Uint8Array): Promise<void> {
    headBytesLeft -= head.length;
    const line = lineFor(connection, headBytesLeft > 0 ? 'short' : 'long');
    await line.take(NO_TIMEOUT_MS);
    try {
      throwIfAborted(signal);
      await digest.update(head);
    } finally {
      line.give();
    }
  }
  return {
    async update(data) {
      const [head, rest] = [data.subarray(0, headBytesLeft), data.subarray(headBytesLeft)];
      if (head.length > 0) await untilAborted(sendInLine(head), signal);
      if (rest.length > 0) await digest.update(rest);
    },
    final: (outputBytes) => digest.final(outputBytes),
    copy: async () => sparingCredit(connection, await digest.copy(), signal, headBytesLeft),
    exportState: () => digest.exportState!(),
    dispose: () => digest.dispose(),
  };
}
