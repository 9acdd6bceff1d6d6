import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { defaultLibrary, digestSync } from 'digestd';
import { findAlgorithm } from '#engines';
import { needsVectors, unless, VECTORS } from '#testing';
import { readOpensslCases, vectorBytes } from '../../../tools/testing/openssl-vectors.js';

function opensslVectors() {
  const files = readdirSync(join(VECTORS, 'openssl')).filter((name) => name.startsWith('evpmd_'));
  return files.flatMap((file) =>
    readOpensslCases(file).map(({ line, fields, input }) => {
      const expected = fields.Result ? undefined : vectorBytes(fields.Output);
      const isXof = findAlgorithm(fields.Digest)?.xof;
      const outputBytes = fields.OutputSize
        ? Number(fields.OutputSize)
        : isXof
          ? expected.length
          : undefined;
      const options = { outputBytes, padType: fields.Padding && Number(fields.Padding) };
      return { place: `${file}:${line}`, algorithm: fields.Digest, input, options, expected };
    }),
  );
}

function blake3Vectors() {
  const file = JSON.parse(readFileSync(join(VECTORS, 'blake3/test_vectors.json'), 'utf8'));
  const modes = {
    hash: {},
    keyed_hash: { key: Buffer.from(file.key) },
    derive_key: { context: file.context_string },
  };
  return file.cases.flatMap((vector) =>
    Object.entries(modes).map(([mode, params]) => ({
      place: `blake3 ${mode} of ${vector.input_len} bytes`,
      algorithm: 'blake3',
      input: Uint8Array.from({ length: vector.input_len }, (_, index) => index % 251),
      options: { ...params, outputBytes: vector[mode].length / 2 },
      expected: Buffer.from(vector[mode], 'hex'),
    })),
  );
}

unless(needsVectors(), test)('each public vector passes on every engine that has it', (t) => {
  const engines = defaultLibrary().engines.filter(({ health }) => health.state === 'ready');
  const vectors = [...opensslVectors(), ...blake3Vectors()];
  const passed = Object.fromEntries(engines.map(({ id }) => [id, 0]));
  for (const { place, algorithm, input, options, expected } of vectors) {
    if (!expected) {
      t.throws(() => digestSync(algorithm, input, options), {
        code: 'ERR_DIGESTD_INVALID_ARGUMENT',
      });
      continue;
    }
    let takers = 0;
    for (const { id: engine } of engines) {
      try {
        t.deepEqual(
          digestSync(algorithm, input, { ...options, engine }),
          expected,
          `${place}, ${engine}`,
        );
        passed[engine]++;
        takers++;
      } catch (error) {
        if (error.code !== 'ERR_DIGESTD_UNSUPPORTED') throw error;
      }
    }
    t.true(takers > 0, `no engine took ${place}`);
  }
  t.log(`${vectors.length} vectors; by engine: ${JSON.stringify(passed)}`);
});
