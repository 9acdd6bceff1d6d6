// Kernels are chosen once for a process, so each value of DIGESTD_SIMD is checked in its own.
// Prints the kernels in use, or throws at the first wrong digest.
import assert from 'node:assert/strict';
import { describeKernels, simdEngine } from '#engines';
import { seededBytes, seededRandom } from '#testing';
import { EDGE_LENGTHS, expectedHex } from './oracle.js';

const input = seededBytes(1 << 20);
const messages = EDGE_LENGTHS.map((length, index) => input.subarray(index, index + length));
const randomBelow = seededRandom('simd');
const order = messages
  .map((_, index) => [randomBelow(1e9), index])
  .sort(([a], [b]) => a - b)
  .map(([, index]) => index);
const cuts = messages.map(({ length }) =>
  [randomBelow(length + 1), randomBelow(length + 1)].sort((a, b) => a - b),
);

function inThreePieces(algorithm, message, [first, second]) {
  const start = simdEngine.createDigest(algorithm);
  start.update(message.subarray(0, first));
  const middle = start.copy();
  start.update(input.subarray(0, 200));
  middle.update(message.subarray(first, second));
  const end = simdEngine.importDigest(algorithm, middle.exportState());
  end.update(message.subarray(second));
  return end.final();
}

for (const algorithm of simdEngine.digests) {
  const expected = messages.map((message) => expectedHex(algorithm, message));
  for (const [index, message] of messages.entries()) {
    const what = `${algorithm} of ${message.length} bytes`;
    assert.equal(simdEngine.digestOnce(algorithm, message).toString('hex'), expected[index], what);
    assert.equal(
      inThreePieces(algorithm, message, cuts[index]).toString('hex'),
      expected[index],
      `${what}, cut at ${cuts[index]}`,
    );
  }
  // In order, lanes end almost together. Shuffled, they are unequal. Then each count of lanes.
  const batches = [
    [...messages.keys()],
    order,
    ...Array.from({ length: 35 }, (_, count) => order.slice(count, 2 * count)),
  ];
  for (const batch of batches) {
    const digests = simdEngine.digestMany(
      algorithm,
      batch.map((index) => messages[index]),
    );
    assert.equal(
      digests.toString('hex'),
      batch.map((index) => expected[index]).join(''),
      `${algorithm} of ${batch.length} messages`,
    );
  }
}

console.log(JSON.stringify(describeKernels()));
