import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { createHash, DigestContext, digest, digestFile, digestSync, fetchDigest } from 'digestd';
import fc from 'fast-check';
import { findAlgorithm } from '#engines';
import { needsPrograms, run, seededBytes, tempFolder, unless } from '#testing';
import { xxhashHex } from './simd/oracle.js';

const XXHSUM_FLAGS = { xxh32: '-H0', xxh64: '-H1', xxh128: '-H2', xxh3: '-H3' };
const ALGORITHMS = Object.keys(XXHSUM_FLAGS);
const ENGINES = ['simd', 'legacy'];
const INVALID = { code: 'ERR_DIGESTD_INVALID_ARGUMENT' };
const input = seededBytes(400_000);

unless(needsPrograms('xxhsum'), test)('every length up to 5,000 agrees with xxhsum', (t) => {
  const cwd = tempFolder(t);
  const messages = Array.from({ length: 5001 }, (_, length) => input.subarray(length, 2 * length));
  for (const message of messages) writeFileSync(join(cwd, String(message.length)), message);
  const names = messages.map(({ length }) => String(length));
  for (const [algorithm, flag] of Object.entries(XXHSUM_FLAGS)) {
    const expected = run('xxhsum', ['--tag', flag, ...names], { cwd }).stdout.match(/\w+$/gm);
    for (const engine of ENGINES) {
      const wrong = messages.find(
        (it) => digestSync(algorithm, it, { engine }).toString('hex') !== expected[it.length],
      );
      t.is(wrong?.length, undefined, `${algorithm} on ${engine}`);
    }
  }
});

test('any seed and split, with a state that changes engines at each cut, gives the digest', async (t) => {
  const piece = fc.oneof(fc.nat(17), fc.nat(260), fc.nat(3000), fc.constantFrom(64, 1024, 2048));
  const agrees = async (algorithm, wideSeed, pieces) => {
    const seed = BigInt.asUintN(findAlgorithm(algorithm).seedBits, wideSeed);
    let context = new DigestContext(algorithm, { seed, engine: ENGINES[pieces.length % 2] });
    let end = 0;
    for (const [index, length] of pieces.entries()) {
      context.update(input.subarray(end, end + length));
      end += length;
      context = DigestContext.fromState(await context.exportState(), {
        engine: ENGINES[index % 2],
      });
    }
    const message = input.subarray(0, end);
    const digests = ENGINES.map((engine) => digestSync(algorithm, message, { seed, engine }));
    for (const found of [await context.final(), ...digests]) {
      t.is(found.toString('hex'), xxhashHex(algorithm, message, seed));
    }
  };
  const seed = fc.bigInt(0n, 2n ** 64n - 1n);
  const pieces = fc.array(piece, { maxLength: 4 });
  const property = fc.asyncProperty(fc.constantFrom(...ALGORITHMS), seed, pieces, agrees);
  await fc.assert(property, { seed: 1, numRuns: 1500 });
});

test('a seed counts in every call, as an option or in the name', async (t) => {
  const file = join(tempFolder(t), 'file');
  writeFileSync(file, input);
  for (const algorithm of ALGORITHMS) {
    const name = `${algorithm}-seed42`;
    t.is(fetchDigest(algorithm, { seed: 42n }).name, name);
    for (const found of [
      digestSync(name.toUpperCase(), input),
      digestSync(name, input, { outputBytes: fetchDigest(name).size }),
      digestSync(fetchDigest(algorithm), input, { seed: 42 }),
      createHash(algorithm, { seed: 42 }).update(input).digest(),
      await digest(algorithm, input, { seed: 42 }),
      await digestFile(algorithm, file, { seed: 42 }),
    ]) {
      t.is(found.toString('hex'), xxhashHex(algorithm, input, 42n), algorithm);
    }
    t.is(findAlgorithm(`${algorithm}-seed0`), findAlgorithm(algorithm));
  }
});

test('a seed that does not fit is refused, never dropped or cut', async (t) => {
  digestSync('xxh64', '', { seed: 1 });
  for (const seed of [-1, 0.5, 2 ** 53, 2n ** 64n, '1', null]) {
    t.throws(() => digestSync('xxh64', '', { seed }), INVALID, String(seed));
  }
  t.throws(() => digestSync('xxh32', '', { seed: 2 ** 32 }), INVALID);
  t.throws(() => digestSync('sha256', '', { seed: 1 }), INVALID);
  t.throws(() => createHash('sha256', { seed: 1 }), INVALID);
  for (const name of ['xxh32-seed4294967296', 'xxh64-seed01', 'sha256-seed1']) {
    t.is(findAlgorithm(name), undefined, name);
  }
  const state = await new DigestContext('xxh3').exportState();
  t.throws(() => DigestContext.fromState(state, { seed: 1 }), { code: 'ERR_DIGESTD_BAD_STATE' });
});
