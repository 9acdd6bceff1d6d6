import { loadAddon } from '#system';
import type { DigestMethod } from './method.js';

/**
 * `method.many`, off this thread, for a method that fits the lanes. `digests` is filled once `done`
 * has settled. Until then the messages and their array are borrowed.
 */
export function manyInBackground(method: DigestMethod, messages: readonly Uint8Array[]) {
  const { name, digestBytes } = method.spec;
  const digests = Buffer.allocUnsafeSlow(messages.length * digestBytes);
  const hashing = loadAddon()!.hashMessagesInBackground(name, messages, digests);
  const done = hashing.then((isHashed) => {
    if (!isHashed) digests.set(method.many(messages));
  });
  return { digests, done };
}
