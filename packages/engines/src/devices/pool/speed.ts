import type { Connection } from './connection.js';
import { digestInOneCall } from './device-digest.js';

const FIRST_BYTES = 256;
/** Long enough that a distant device's round trip is not all that is measured. */
const ENOUGH_MS = 100;
const RUNS = 3;

/** Bytes a second on ever longer messages, from the caller's side, so with the cost of the way. */
export async function measureSpeed(
  hash: (message: Uint8Array) => Promise<unknown>,
  maxBytes: number,
): Promise<number> {
  const message = new Uint8Array(maxBytes);
  let best = 0;
  for (let length = FIRST_BYTES, longRuns = 0; longRuns < RUNS; ) {
    const startMs = performance.now();
    await hash(message.subarray(0, length));
    const elapsedMs = performance.now() - startMs;
    best = Math.max(best, (length * 1000) / elapsedMs);
    if (length === maxBytes || elapsedMs > ENOUGH_MS) longRuns++;
    if (elapsedMs <= ENOUGH_MS) length = Math.min(length * 8, maxBytes);
  }
  return Math.round(best);
}

const measurements = new WeakMap<Connection, Promise<void>>();

async function measureEach(connection: Connection): Promise<void> {
  for (const algorithm of connection.info.digests) {
    const hash = (message: Uint8Array) =>
      digestInOneCall(connection, algorithm, message, { pin: null });
    try {
      const speed = await measureSpeed(hash, connection.info.sliceBytes);
      connection.bytesPerSecond.set(algorithm, speed);
    } catch {
      // It wants a PIN, which no test may spend, or it has just been taken out.
    }
  }
}

/** Fills in `bytesPerSecond`, once for a connection. Never rejects. */
export function measureDevice(connection: Connection): Promise<void> {
  if (!measurements.has(connection)) measurements.set(connection, measureEach(connection));
  return measurements.get(connection)!;
}
