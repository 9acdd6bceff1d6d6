import { getHashes, hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { digestSync, fetchDigest } from 'digestd';
import fc from 'fast-check';
import { ALGORITHMS, findAlgorithm, namesOf } from '#engines';
import { needsPrograms, run, seededBytes, tempFolder, unless } from '#testing';

const needsLibcrypto = existsSync('/usr/include/openssl/evp.h')
  ? needsPrograms('cc')
  : 'needs libssl-dev';

test('each name, in any case, and each NID and OID finds its own row', (t) => {
  for (const spec of ALGORITHMS) {
    const names = namesOf(spec).flatMap((name) => [name.toUpperCase(), name.toLowerCase()]);
    for (const key of [...names, spec.nid, spec.oid].filter(Boolean)) {
      t.is(findAlgorithm(key), spec, String(key));
    }
  }
});

test("every name that Node knows gives Node's digest", (t) => {
  for (const name of getHashes().filter((it) => !/^shake|kmac|192/i.test(it))) {
    t.is(digestSync(name, 'abc').toString('hex'), hash(name, 'abc'), name);
  }
});

unless(needsLibcrypto, test)('the table agrees with libcrypto', (t) => {
  const program = join(tempFolder(t), 'describe');
  const source = join(import.meta.dirname, 'fixtures/describe-digests.c');
  t.is(run('cc', [source, '-o', program, '-lcrypto']).stderr, '');
  const lines = run(
    program,
    ALGORITHMS.map(({ name }) => name),
  )
    .stdout.trim()
    .split('\n');
  t.true(lines.length >= 21);
  for (const line of lines) {
    const {
      name,
      nid,
      oid = '',
      size,
      blockSize,
      signatureNid = 0,
    } = fetchDigest(line.split(',')[0]);
    t.is([name, nid, oid, size, blockSize, signatureNid].join(), line);
  }
});

test('a descriptor says what the algorithm is and where it comes from', (t) => {
  t.like(fetchDigest('RSA-SHA256', { engine: 'noble' }), {
    name: 'sha256',
    micalg: 'sha-256',
    xof: false,
    provider: 'default',
    engine: 'noble',
  });
  t.like(fetchDigest(257), {
    name: 'md4',
    micalg: 'unknown',
    provider: 'legacy',
    engine: 'simd',
  });
  t.like(fetchDigest('2.16.840.1.101.3.4.2.11'), { name: 'shake128', xof: true });
});

test('a name may carry a length in bits', (t) => {
  t.like(findAlgorithm('BLAKE2b-128'), { name: 'blake2b-128', digestBytes: 16, oid: undefined });
  t.is(findAlgorithm('blake3-256'), findAlgorithm('blake3'));
  for (const name of ['blake2b-520', 'blake2b-12', 'blake3-0', 'sha256-128', 'blake3-99999992']) {
    t.is(findAlgorithm(name), undefined, name);
  }
});

test('an unknown name gets the nearest, if one is near', (t) => {
  const code = 'ERR_DIGESTD_UNKNOWN_ALGORITHM';
  t.throws(() => fetchDigest('sah256'), { code, message: /Did you mean "sha256"\?/ });
  t.throws(() => fetchDigest('whirpool'), { code, message: /"whirlpool"/ });
  t.throws(() => fetchDigest('rot13'), { code, message: 'Unknown digest algorithm "rot13".' });
  for (const name of ['', 'constructor', 'x'.repeat(1e6), 0])
    t.throws(() => fetchDigest(name), { code });
  for (const name of [undefined, null, {}]) {
    t.throws(() => digestSync(name, ''), { code: 'ERR_DIGESTD_INVALID_ARGUMENT' });
  }
});

const PROGRAMS = [
  ['md2', 'nettle-hash', '-a', 'md2', '--raw'],
  ['md4', 'nettle-hash', '-a', 'md4', '--raw'],
  ['whirlpool', 'rhash', '--printf', '%@{whirlpool}', '-'],
  ['crc32', 'rhash', '--printf', '%@{crc32}', '-'],
  ['crc32c', 'rhash', '--printf', '%@{crc32c}', '-'],
];

for (const [algorithm, program, ...args] of PROGRAMS) {
  unless(needsPrograms(program), test)(`${algorithm} agrees with ${program}`, (t) => {
    for (const length of [0, 1, 15, 16, 31, 32, 55, 56, 63, 64, 65, 100_003]) {
      const input = seededBytes(length, length);
      const expected = run(program, args, { input, encoding: 'buffer' }).stdout;
      for (const engine of ['legacy', undefined]) {
        t.deepEqual(digestSync(algorithm, input, { engine }), expected, `${length} bytes`);
      }
    }
  });
}

unless(needsPrograms('b2sum'), test)('BLAKE2b of any length agrees with b2sum', (t) => {
  const input = seededBytes(300);
  for (const bits of [8, 128, 248, 504, 512]) {
    const [expected] = run('b2sum', ['-l', String(bits)], { input }).stdout.split(' ');
    t.is(digestSync(`blake2b-${bits}`, input).toString('hex'), expected);
  }
});

unless(needsPrograms('openssl'), test)("keyed BLAKE2 agrees with OpenSSL's MACs", (t) => {
  const input = seededBytes(200);
  for (const [name, mac, bytes] of [
    ['blake2b', 'BLAKE2BMAC', 16],
    ['blake2s', 'BLAKE2SMAC', 8],
  ]) {
    const [key, salt, personalization] = [20, bytes, bytes].map(seededBytes);
    const settings = Object.entries({ hexkey: key, hexsalt: salt, hexcustom: personalization });
    const args = settings.flatMap(([option, value]) => [
      '-macopt',
      `${option}:${value.toString('hex')}`,
    ]);
    const { stdout } = run('openssl', ['mac', ...args, '-macopt', 'size:21', mac], { input });
    const ours = digestSync(name, input, { key, salt, personalization, outputBytes: 21 });
    t.is(ours.toString('hex'), stdout.trim().toLowerCase());
  }
});

test('CRC-64/NVME agrees with its definition, bit by bit', (t) => {
  t.is(digestSync('CRC64/NVME', '123456789').toString('hex'), 'ae8b14860a799888');
  const ones = 2n ** 64n - 1n;
  const agrees = (data) => {
    let crc = ones;
    for (const byte of data) {
      crc ^= BigInt(byte);
      for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? 0x9a6c9329ac4bc9b5n : 0n);
    }
    return digestSync('crc64nvme', data, { engine: 'legacy' }).readBigUInt64BE() === (crc ^ ones);
  };
  fc.assert(fc.property(fc.uint8Array({ maxLength: 80, size: 'max' }), agrees), { seed: 1 });
});

test('a parameter that does not fit is refused, never dropped', (t) => {
  const key = Buffer.alloc(32);
  const cases = [
    ['sha256', { key }],
    ['sha256', { outputBytes: 16 }],
    ['blake3', { key: key.subarray(1) }],
    ['blake3', { key, context: 'both' }],
    ['blake3', { key: null }],
    ['blake3', { outputBytes: 0 }],
    ['blake3', { outputBytes: 2 ** 20 + 1 }],
    ['blake2b', { key: 'text' }],
    ['blake2b', { key: Buffer.alloc(0) }],
    ['blake2s', { salt: Buffer.alloc(16) }],
    ['md5', { padType: 2 }],
  ];
  for (const [name, options] of cases) {
    t.throws(() => digestSync(name, '', options), { code: 'ERR_DIGESTD_INVALID_ARGUMENT' }, name);
  }
  t.throws(() => digestSync('blake2b', '', { key, engine: 'openssl' }), {
    code: 'ERR_DIGESTD_UNSUPPORTED',
  });
});
