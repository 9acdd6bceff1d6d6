import { ROOT } from '../remote/objects.js';
import { quickest, requireConnections } from './choice.js';
import type { DevicePool } from './pool.js';

/** For one request: a chip needs most of a second for so many. */
export const MAX_DAEMON_RANDOM_BYTES = 1024;

export async function drawRandom(pools: readonly DevicePool[], length: number): Promise<Buffer> {
  const connection = quickest(await requireConnections(pools, 'random bytes', (it) => it.random));
  const { sliceBytes } = connection.info;
  const bytes = Buffer.alloc(length);
  for (let start = 0; start < length; start += sliceBytes) {
    const count = Math.min(sliceBytes, length - start);
    bytes.set(await connection.call<Uint8Array>(ROOT, 'randomBytes', [count]), start);
  }
  return bytes;
}
