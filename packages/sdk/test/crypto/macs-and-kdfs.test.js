import * as node from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import test from 'ava';
import {
  bytesToKey,
  constantTimeEqual,
  createHmac,
  HmacContext,
  hkdf,
  LibraryContext,
  pbkdf2,
  scrypt,
} from 'digestd';
import fc from 'fast-check';
import { needsPrograms, seededBytes, unless } from '#testing';
import { BOTH_PROVIDERS, openssl } from '../../../../tools/testing/openssl-command.js';

const code = (name) => ({ code: `ERR_DIGESTD_${name}` });
const withOpenssl = unless(needsPrograms('openssl'), test);
const bytes = (maxLength) => fc.uint8Array({ maxLength, size: 'max' });
const algorithms = fc.constantFrom('md5', 'sha1', 'sha256', 'sha512', 'sha3-256', 'blake2s256');
const engines = fc.constantFrom('openssl', 'noble');
const nodeHmac = (algorithm, key, data) => node.createHmac(algorithm, key).update(data).digest();

test('HMAC matches node:crypto for keys around the block size, through copy and reset', (t) => {
  const property = fc.property(
    algorithms,
    engines,
    bytes(150),
    bytes(300),
    (name, engine, key, data) => {
      const expected = nodeHmac(name, key, data);
      const borrowed = Buffer.from(key);
      const context = new HmacContext(name, borrowed, { engine }).update(data.subarray(0, 9));
      borrowed.fill(0);
      const twin = context.copy();
      t.deepEqual(context.update(data.subarray(9)).final(), expected);
      t.true(context.reset().update(data).verify(expected));
      t.deepEqual(context.reset('other').final(), nodeHmac(name, 'other', ''));
      context.dispose();
      t.deepEqual(twin.update(data.subarray(9)).final(), expected);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 200 });
});

withOpenssl('HMAC and PBKDF2 over the legacy digests match openssl', async (t) => {
  for (const name of ['md4', 'whirlpool']) {
    for (const key of ['k', 'k'.repeat(100)]) {
      const args = ['dgst', ...BOTH_PROVIDERS, `-${name}`, '-binary', '-hmac', key];
      t.deepEqual(
        createHmac(name, key).update('abc').digest(),
        openssl(args, { input: Buffer.from('abc') }),
      );
    }
    const options = [`digest:${name}`, 'pass:p', 'salt:s', 'iter:300'].flatMap((it) => [
      '-kdfopt',
      it,
    ]);
    t.deepEqual(
      await pbkdf2(name, 'p', { salt: 's', iterations: 300, outputBytes: 70 }),
      openssl(['kdf', ...BOTH_PROVIDERS, '-binary', '-keylen', '70', ...options, 'PBKDF2']),
    );
  }
});

test('only the whole, right MAC verifies', (t) => {
  const mac = nodeHmac('sha256', 'key', '');
  const context = new HmacContext('sha256', 'key');
  for (const wrong of [mac.subarray(0, 16), Buffer.alloc(0), seededBytes(32)]) {
    t.false(context.reset().verify(wrong));
  }
  t.throws(() => constantTimeEqual('a', 'a'), code('INVALID_ARGUMENT'));
});

test('an HMAC that has ended, failed or been wiped gives no MAC', (t) => {
  const context = new HmacContext('sha256', 'key');
  t.throws(() => context.update(null), code('INVALID_ARGUMENT'));
  t.throws(() => context.final(), code('FINALIZED'));
  context.reset().final();
  t.throws(() => context.update('x'), code('FINALIZED'));
  context.dispose();
  t.throws(() => context.reset(), code('INVALID_STATE'));
  for (const name of ['crc32', 'null', 'shake128']) {
    t.throws(() => new HmacContext(name, 'key'), code('INVALID_ARGUMENT'));
  }
  t.throws(() => new HmacContext('sha256'), code('INVALID_ARGUMENT'));
});

for (const engine of [undefined, 'noble']) {
  test(`createHmac on ${engine ?? 'the default engine'} behaves as Node's`, async (t) => {
    const key = seededBytes(20);
    const usage = [{ name: 'HMAC', hash: 'SHA-256' }, false, ['sign']];
    const webKey = await node.subtle.importKey('raw', key, ...usage);
    const uses = [
      (create) => create('SHA256', 'é').update('é', 'latin1').update('é').digest('base64url'),
      (create) => create('sha1', key.toString('hex'), { encoding: 'hex' }).digest('hex'),
      (create) => create('sha1', node.createSecretKey(key)).update(new Uint16Array(3)).digest(),
      (create) => create('sha1', new Uint8Array(key).buffer).digest('buffer'),
      (create) => buffer(Readable.from(['ab', key]).pipe(create('sha512', key))),
      (create) => create('md5', key).end('abc').read(),
    ];
    // Node 26 deprecates a CryptoKey here.
    if (!process.throwDeprecation) uses.push((create) => create('md5', webKey).digest());
    const ours = (name, secret, options) => createHmac(name, secret, { ...options, engine });
    for (const use of uses) t.deepEqual(await use(ours), await use(node.createHmac));
    const { publicKey } = node.generateKeyPairSync('ed25519');
    for (const args of [[], ['sha265', key], ['md5', 5], ['md5', publicKey]]) {
      const { name, code } = t.throws(() => node.createHmac(...args));
      t.throws(() => ours(...args), { name, code });
    }
  });
}

test('HKDF matches node:crypto, whole and step by step', (t) => {
  const cases = fc.record({ key: bytes(80), salt: bytes(150), info: bytes(40) });
  const lengths = fc.integer({ min: 1, max: 300 });
  const property = fc.property(
    algorithms,
    engines,
    cases,
    lengths,
    (name, engine, input, outputBytes) => {
      const { key, salt, info } = input;
      const expected = Buffer.from(node.hkdfSync(name, key, salt, info, outputBytes));
      t.deepEqual(hkdf(name, key, { salt, info, outputBytes, engine }), expected);
      const extracted = hkdf(name, key, { salt, only: 'extract' });
      t.deepEqual(hkdf(name, extracted, { info, outputBytes, only: 'expand' }), expected);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 60 });
  t.is(hkdf('sha1', 'k', { outputBytes: 255 * 20 }).length, 5100);
  t.throws(() => hkdf('sha1', 'k', { outputBytes: 5101 }), code('INVALID_ARGUMENT'));
});

test('PBKDF2 matches node:crypto on each engine', async (t) => {
  const count = fc.integer({ min: 1, max: 90 });
  const cases = fc.record({
    salt: bytes(20),
    iterations: count,
    outputBytes: count,
    engine: engines,
  });
  const property = fc.asyncProperty(
    algorithms,
    bytes(150),
    cases,
    async (name, password, options) => {
      const { salt, iterations, outputBytes } = options;
      const expected = node.pbkdf2Sync(password, salt, iterations, outputBytes, name);
      t.deepEqual(await pbkdf2(name, password, options), expected);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 40 });
  const none = { salt: 's', iterations: 0, outputBytes: 1 };
  await t.throwsAsync(pbkdf2('sha1', 'p', none), { message: /iterations/ });
});

test('scrypt gives the answer of RFC 7914, and refuses what it cannot afford', async (t) => {
  const options = { salt: 'NaCl', cost: 1024, blockSize: 8, parallelism: 16, outputBytes: 16 };
  t.is((await scrypt('password', options)).toString('hex'), 'fdbabe1c9d3472007856e7190d01e9fe');
  await t.throwsAsync(scrypt('p', { ...options, cost: 2 ** 30 }), code('LIMIT'));
  await t.throwsAsync(scrypt('p', { ...options, cost: 1000 }), { message: /power of two/ });
  const tooNarrow = { ...options, cost: 2 ** 16, blockSize: 1 };
  await t.throwsAsync(scrypt('p', tooNarrow), code('INVALID_ARGUMENT'));
  const library = new LibraryContext({ providers: ['fips'] });
  await t.throwsAsync(scrypt('p', { ...options, library }), code('UNSUPPORTED'));
});

withOpenssl('bytesToKey gives the key and IV of openssl enc', (t) => {
  const salt = seededBytes(8);
  for (const name of ['md5', 'sha1', 'sha512']) {
    const args = ['enc', '-aes256', '-P', '-k', 'pw', '-md', name, '-S', salt.toString('hex')];
    const [, key, iv] = `${openssl(args)}`
      .match(/(?<==)\w+/g)
      .map((hex) => Buffer.from(hex, 'hex'));
    t.deepEqual(bytesToKey(name, 'pw', { salt, keyBytes: 32, ivBytes: 16 }), { key, iv });
  }
  const twice = node.hash('md5', node.hash('md5', 'pw', 'buffer'), 'buffer');
  t.deepEqual(bytesToKey('md5', 'pw', { keyBytes: 16, iterations: 2 }).key, twice);
});
