import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { blake2b } from '@noble/hashes/blake2.js';
import { blake3 } from '@noble/hashes/blake3.js';
import test from 'ava';
import fc from 'fast-check';
import { getAlgorithm, packState, simdEngine, unpackState } from '#engines';
import { loadAddon } from '#system';
import { needsPrograms, run, seededBytes, unless } from '#testing';
import { expectedHex } from './oracle.js';

const input = seededBytes(300_000);
const algorithms = fc.constantFrom(...simdEngine.digests);
const SEEDED = { seed: 1, numRuns: 500 };

function digestOf(algorithm, data) {
  const digest = simdEngine.createDigest(algorithm);
  digest.update(data);
  return digest;
}

test('the CRCs give their catalogued check values', (t) => {
  const checks = { crc32: 'cbf43926', crc32c: 'e3069283', crc64nvme: 'ae8b14860a799888' };
  for (const [algorithm, hex] of Object.entries(checks)) {
    t.is(simdEngine.digestOnce(algorithm, Buffer.from('123456789')).toString('hex'), hex);
  }
});

test('any split, with a state exported at each cut, gives the same digest', (t) => {
  const piece = fc.oneof(
    fc.nat(300),
    fc.nat(5000),
    fc.nat(9).map((chunks) => chunks * 1024),
  );
  const property = fc.property(algorithms, fc.array(piece), (algorithm, pieces) => {
    let digest = simdEngine.createDigest(algorithm);
    let offset = 0;
    for (const length of pieces) {
      digest = simdEngine.importDigest(algorithm, digest.exportState());
      digest.update(input.subarray(offset, offset + length));
      offset += length;
    }
    return digest.final().toString('hex') === expectedHex(algorithm, input.subarray(0, offset));
  });
  t.notThrows(() => fc.assert(property, SEEDED));
});

test('an XOF gives any length, asked at the start or at the end', (t) => {
  for (const algorithm of ['shake128', 'shake256', 'blake3']) {
    for (const outputBytes of [0, 1, 16, 32, 33, 64, 65, 135, 136, 137, 168, 169, 5000]) {
      for (const message of [input.subarray(0, 3), input.subarray(0, 5000)]) {
        const expected = outputBytes === 0 ? '' : expectedHex(algorithm, message, outputBytes);
        t.is(digestOf(algorithm, message).final(outputBytes).toString('hex'), expected);
        const sized = simdEngine.createDigest(algorithm, { outputBytes });
        sized.update(message);
        t.is(sized.copy().final().toString('hex'), expected);
      }
    }
  }
});

test('a length in bits past 32 bits is padded right', (t) => {
  const [ours, theirs] = [simdEngine.createDigest('sha1'), createHash('sha1')];
  for (let count = 0; count <= 2 ** 29; count += input.length) {
    ours.update(input);
    theirs.update(input);
  }
  t.deepEqual(ours.final(), theirs.digest());
});

unless(needsPrograms('b3sum'), test)('BLAKE3 of a deep tree agrees with b3sum', (t) => {
  const message = seededBytes(5_000_001);
  const { stdout } = run('b3sum', ['--no-names'], { input: message });
  t.is(simdEngine.digestOnce('blake3', message).toString('hex'), stdout.trim());
});

test('a batch of thousands keeps its order', (t) => {
  const messages = Array.from({ length: 2000 }, (_, i) => input.subarray(i, i + (i % 150)));
  const expected = messages.map((message) => expectedHex('sha256', message)).join('');
  t.is(simdEngine.digestMany('sha256', messages).toString('hex'), expected);
});

test('a batch may mix long messages with short ones, but holds only bytes', (t) => {
  for (const longBytes of [4096, 4097, 300_000]) {
    const messages = Array.from({ length: 100 }, (_, i) =>
      input.subarray(i, i % 2 ? longBytes + i : 99),
    );
    const expected = messages.map((message) => expectedHex('md5', message)).join('');
    t.is(simdEngine.digestMany('md5', messages).toString('hex'), expected);
  }
  for (const stranger of ['abc', [1], new Uint16Array(1), undefined]) {
    t.throws(() => simdEngine.digestMany('md5', [input.subarray(0, 1), stranger]), {
      name: 'TypeError',
    });
  }
});

test('states keep their stored layout', (t) => {
  const states = JSON.parse(readFileSync(new URL('states.json', import.meta.url), 'utf8'));
  for (const { algorithm, bytesHashed, packed } of states) {
    const exported = digestOf(algorithm, input.subarray(0, bytesHashed)).exportState();
    t.is(packState(exported).toString('base64'), packed);
    const state = unpackState(getAlgorithm(algorithm), Buffer.from(packed, 'base64'));
    const digest = simdEngine.importDigest(algorithm, state);
    digest.update(input.subarray(bytesHashed, 20_000));
    t.is(digest.final().toString('hex'), expectedHex(algorithm, input.subarray(0, 20_000)));
  }
});

test('a state that does not fit is refused', (t) => {
  for (const algorithm of simdEngine.digests) {
    const state = digestOf(algorithm, input.subarray(0, 70)).exportState();
    const changes = [
      { chain: state.chain.subarray(1) },
      { chain: Buffer.alloc(100_000) },
      { chain: state.chain.subarray(1), pending: Buffer.alloc(state.pending.length + 1) },
      ...[-1, 0.5, Number.NaN, 2 ** 53, 2 ** 70].map((bytesHashed) => ({ bytesHashed })),
    ];
    for (const change of changes) {
      t.throws(() => simdEngine.importDigest(algorithm, { ...state, ...change }), {
        code: 'ERR_DIGESTD_BAD_STATE',
      });
    }
  }
});

test('what it lacks is refused, not ignored', (t) => {
  const requests = [['md2'], ['sha256', { key: input.subarray(0, 32) }]];
  for (const request of requests) {
    t.throws(() => simdEngine.createDigest(...request), { code: 'ERR_DIGESTD_UNSUPPORTED' });
  }
  t.throws(() => simdEngine.createDigest('sha256').final(100), { message: /not an XOF/ });
});

test("BLAKE2b's parameters agree with noble, around the key's block", (t) => {
  const [salt, personalization] = [input.subarray(0, 16), input.subarray(16, 32)];
  const keys = [undefined, input.subarray(0, 1), input.subarray(0, 64)];
  for (const key of keys) {
    for (const length of [0, 1, 128, 129]) {
      const message = input.subarray(0, length);
      const params = { key, salt, personalization };
      const digest = simdEngine.createDigest('blake2b512', { ...params, outputBytes: 33 });
      digest.update(message);
      t.deepEqual(digest.copy().final(), Buffer.from(blake2b(message, { ...params, dkLen: 33 })));
    }
  }
});

test("BLAKE3's keyed modes agree with noble, and export no state", (t) => {
  const key = input.subarray(0, 32);
  const modes = [
    [{ key }, { key }],
    [{ context: 'é' }, { context: Buffer.from('é') }],
  ];
  for (const [ours, theirs] of modes) {
    for (const length of [0, 64, 65, 1024, 1025, 4096, 300_000]) {
      const message = input.subarray(0, length);
      const digest = simdEngine.createDigest('blake3', ours);
      digest.update(message.subarray(0, 70));
      digest.update(message.subarray(70));
      t.is(digest.exportState, undefined);
      t.deepEqual(digest.copy().final(99), Buffer.from(blake3(message, { ...theirs, dkLen: 99 })));
    }
  }
});

test('an ended digest cannot touch the one that reuses its memory', (t) => {
  const ended = digestOf('md5', input);
  const state = ended.exportState();
  const result = ended.final();
  const next = digestOf('md5', input.subarray(0, 9));
  ended.dispose();
  t.throws(() => ended.update(input), { code: 'ERR_DIGESTD_FINALIZED' });
  t.is(next.final().toString('hex'), expectedHex('md5', input.subarray(0, 9)));
  t.is(result.toString('hex'), expectedHex('md5', input));
  t.deepEqual(simdEngine.importDigest('md5', state).final(), result);
});

test('a message that a getter detaches is not read', (t) => {
  const messages = [new Uint8Array(1 << 20), undefined];
  Object.defineProperty(messages, 1, {
    get() {
      structuredClone(messages[0].buffer, { transfer: [messages[0].buffer] });
      return new Uint8Array(0);
    },
  });
  t.is(simdEngine.digestMany('md5', messages).toString('hex'), expectedHex('md5', '').repeat(2));
});

test('the addon’s functions survive any arguments', (t) => {
  simdEngine.whyUnavailable();
  const names = [
    'selectKernels',
    'updateState',
    'finishState',
    'squeezeState',
    'hashMessage',
    'hashMessages',
    'hashPacked',
    'describePlan',
  ];
  const bytes = fc.constantFrom(0, 1, 63, 64, 2559, 2560).map((length) => new Uint8Array(length));
  const number = fc.oneof(fc.integer({ min: -1, max: 45 }), fc.double());
  const value = fc.oneof(number, bytes, fc.array(bytes), fc.anything({ withTypedArray: true }));
  const outcomes = new Set();
  for (const [name, ...args] of fc.sample(
    fc.tuple(fc.constantFrom(...names), number, value, value, value),
    { seed: 1, numRuns: 5000 },
  )) {
    try {
      loadAddon()[name](...args);
      outcomes.add('returned');
    } catch (error) {
      outcomes.add(error.name);
    }
  }
  t.deepEqual([...outcomes].sort(), ['Error', 'TypeError', 'returned']);
});
