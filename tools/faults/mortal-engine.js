// An engine whose worker dies, or gets stuck, on input that says so.
import { createHash } from 'node:crypto';
import { closeSync, openSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

function isFirstTime(marker) {
  try {
    closeSync(openSync(marker, 'wx'));
    return true;
  } catch {
    return false;
  }
}

/** Input may start with `die` or `hang`, then `always` or the path of a marker, then `;`. */
function obey(data) {
  const [, order, when] =
    /^(die|hang) (.+?);/.exec(Buffer.from(data.subarray(0, 200)).toString()) ?? [];
  if (isMainThread || !order || !(when === 'always' || isFirstTime(when))) return;
  if (order === 'hang') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  process.exit(1);
}

export default function createEngine() {
  return {
    id: 'mortal',
    description: 'SHA-1 that takes its worker down',
    digests: ['sha1'],
    createDigest(algorithm) {
      const hash = createHash(algorithm);
      return {
        update(data) {
          obey(data);
          hash.update(data);
        },
        final: () => hash.digest(),
      };
    },
  };
}
