import { setImmediate as turn } from 'node:timers/promises';
import { DigestContext } from 'digestd';
import { oracleHex, seededBytes, seededRandom } from '#testing';

const ALGORITHMS = ['sha256', 'md5', 'sha1', 'sha512', 'sha3-256', 'sha224'];
const CUTS = [100, 5000, 70_000, 600_000];

async function checkStream(t, index, pool, maxBytes, options) {
  const random = seededRandom(`stream ${index}`);
  const algorithm = ALGORITHMS[index % ALGORITHMS.length];
  const data = pool.subarray(index, index + random(maxBytes));
  let context = new DigestContext(algorithm, options);
  for (let at = 0; at < data.length; ) {
    const piece = Buffer.from(data.subarray(at, at + random(CUTS[random(CUTS.length)])));
    await context.update(piece);
    // The caller may use its buffer again at once.
    piece.fill(0);
    at += piece.length;
    const roll = random(30);
    if (roll === 0) context = await context.copy();
    if (roll === 1) context = DigestContext.fromState(await context.exportState(), options);
    if (roll > 20) await turn();
  }
  t.is((await context.final()).toString('hex'), oracleHex(algorithm, data), `stream ${index}`);
}

/** Many streams at once, each with its own cuts, copies and exports. */
export async function checkRandomStreams(t, { streams, maxBytes, ...options }) {
  const pool = seededBytes(maxBytes + streams);
  await Promise.all(
    Array.from({ length: streams }, (_, index) => checkStream(t, index, pool, maxBytes, options)),
  );
}
