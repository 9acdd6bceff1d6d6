import * as node from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import test from 'ava';
import {
  createHmac,
  LibraryContext,
  loadPrivateKey,
  loadPublicKey,
  SignContext,
  sign,
  VerifyContext,
  verify,
} from 'digestd';
import {
  needsPrograms,
  run,
  scriptArgs,
  seededBytes,
  seededRandom,
  tempFolder,
  unless,
} from '#testing';
import {
  BOTH_PROVIDERS,
  keyPair,
  openssl,
  writeKeyPair,
} from '../../../../tools/testing/openssl-command.js';

const code = (name) => ({ code: `ERR_DIGESTD_${name}` });
const withOpenssl = unless(needsPrograms('openssl'), test);
const PAIRS = Object.fromEntries(
  ['rsa', 'rsa-pss', 'dsa', 'ec', 'ed25519', 'ed448'].map((type) => [type, keyPair(type)]),
);
const MESSAGE = seededBytes(1000);
const PSS = ['-sigopt', 'rsa_padding_mode:pss'];
const saltOf = (length) => [...PSS, '-sigopt', `rsa_pss_saltlen:${length}`];

for (const [type, algorithm, options = {}, flags = []] of [
  ['rsa', 'sha256'],
  ['rsa', 'sha3-512'],
  ['rsa', 'md4'],
  ['rsa', 'md5-sha1'],
  ['rsa', 'sha512-224', { engine: 'noble' }],
  ['rsa', 'ripemd160', { engine: 'noble' }],
  ['rsa', 'sha256', { padding: 'pss' }, PSS],
  ['rsa', 'sha256', { padding: 'pss', saltBytes: 'max' }, saltOf('max')],
  ['rsa', 'sha1', { padding: 'pss', saltBytes: 0 }, saltOf(0)],
  ['rsa-pss', null],
  ['dsa', 'sha256'],
  ['ec', 'sha512'],
  ['ec', null],
]) {
  withOpenssl(
    `${type} with ${algorithm} ${JSON.stringify(options)} agrees with openssl`,
    async (t) => {
      const { privatePem, publicPem } = PAIRS[type];
      const cwd = tempFolder(t);
      writeKeyPair(cwd, PAIRS[type]);
      const named = algorithm ? [`-${algorithm}`] : [];
      const dgst = (...args) =>
        openssl(['dgst', ...BOTH_PROVIDERS, ...named, ...flags, ...args], { cwd, input: MESSAGE });
      writeFileSync(join(cwd, 'sig'), await sign(algorithm, MESSAGE, privatePem, options));
      t.is(`${dgst('-verify', 'pub.pem', '-signature', 'sig')}`, 'Verified OK\n');

      const theirs = dgst('-sign', 'key.pem');
      const check = (message, signature) =>
        verify(algorithm, message, publicPem, signature, options);
      t.true(await check(MESSAGE, theirs));
      t.false(await check(MESSAGE.subarray(1), theirs));
      const longer = Buffer.concat([theirs, Buffer.alloc(1)]);
      for (const wrong of [theirs.subarray(1), longer, Buffer.alloc(0), Buffer.alloc(192, 0xff)]) {
        t.false(await check(MESSAGE, wrong));
      }
    },
  );
}

test("MDC-2, which Debian's openssl lacks, signs and makes MACs as Node's legacy provider", async (t) => {
  const { privatePem } = PAIRS.rsa;
  const script = `const [key, node] = [fs.readFileSync(0), require('node:crypto')];
    console.log(node.sign('mdc2', Buffer.from('abc'), key).toString('hex'));
    console.log(node.createHmac('mdc2', key).update('abc').digest('hex'));`;
  const args = ['--openssl-legacy-provider', '-e', script];
  const signature = await sign('mdc2', 'abc', privatePem);
  const mac = createHmac('mdc2', privatePem).update('abc').digest('hex');
  t.is(
    run(process.execPath, args, { input: privatePem }).stdout,
    `${signature.toString('hex')}\n${mac}\n`,
  );
});

for (const type of ['ed25519', 'ed448']) {
  test(`${type} signs the whole of a stream, and takes no digest`, async (t) => {
    const { privateKey, publicPem } = PAIRS[type];
    const stream = Readable.from([MESSAGE.subarray(0, 7), MESSAGE.subarray(7)]);
    const signature = await sign(null, stream, privateKey);
    t.deepEqual(signature, node.sign(null, MESSAGE, privateKey));
    t.true(await verify(null, MESSAGE, publicPem, signature));
    t.false(await verify(null, 'other', publicPem, signature));
    t.false(await verify(null, MESSAGE, publicPem, signature.subarray(1)));
    await t.throwsAsync(sign('sha256', MESSAGE, privateKey), code('INVALID_ARGUMENT'));
  });
}

test('calls apply in order, awaited or not, and a failed one spoils the signature', async (t) => {
  const { privatePem, publicKey } = PAIRS.ec;
  const context = new SignContext('sha256', privatePem);
  context.update('a');
  context.update('b');
  const signature = await context.final();
  t.true(node.verify('sha256', Buffer.from('ab'), publicKey, signature));
  await t.throwsAsync(context.final(), code('FINALIZED'));

  const verifier = new VerifyContext('sha256', publicKey);
  verifier.update('ab');
  verifier.update(7);
  await t.throwsAsync(verifier.final(signature), code('INVALID_ARGUMENT'));
  await t.throwsAsync(new SignContext('sha256', 'no key').final(), code('BAD_KEY'));
});

test('a scheme that cannot be is refused', async (t) => {
  const { rsa, ec } = PAIRS;
  for (const [algorithm, key, options, expected] of [
    ['crc32', rsa.privateKey, {}, 'INVALID_ARGUMENT'],
    ['sha256', ec.privateKey, { padding: 'pss' }, 'INVALID_ARGUMENT'],
    ['sha256', rsa.privateKey, { saltBytes: 8 }, 'INVALID_ARGUMENT'],
    ['sha256', rsa.privateKey, { padding: 'pss', saltBytes: 999 }, 'INVALID_ARGUMENT'],
    ['keccak-256', rsa.privateKey, {}, 'UNSUPPORTED'],
    ['blake2b512', rsa.privateKey, {}, 'UNSUPPORTED'],
    ['sha256', ec.privateKey, { engine: 'noble' }, 'UNSUPPORTED'],
    [null, PAIRS.ed25519.privateKey, { properties: 'hardware=yes' }, 'UNSUPPORTED'],
    ['sha256', rsa.publicPem, {}, 'BAD_KEY'],
    ['sha256', keyPair('x25519').privateKey, {}, 'BAD_KEY'],
  ]) {
    await t.throwsAsync(sign(algorithm, 'x', key, options), code(expected));
  }
});

test("an engine's key gets the finished digest, and is released once", async (t) => {
  const { privateKey, publicKey } = PAIRS.rsa;
  const calls = [];
  const library = new LibraryContext();
  library.addEngine({
    id: 'vault',
    description: 'Holds one key',
    async loadPrivateKey(name, { passphrase }) {
      calls.push([name, passphrase]);
      return {
        publicKey,
        dispose: () => calls.push('dispose'),
        async signDigest(digest, params) {
          calls.push([digest, params]);
          return node.sign('sha256', MESSAGE, privateKey);
        },
      };
    },
  });
  const options = { library, engine: 'vault', passphrase: '1234' };
  const signature = await sign('SHA2-256', MESSAGE, 'release', options);
  const params = { digest: 'sha256', rsaPadding: 'pkcs1', saltBytes: undefined };
  const digest = node.hash('sha256', MESSAGE, 'buffer');
  t.deepEqual(calls, [['release', '1234'], [digest, params], 'dispose']);
  t.true(await verify('sha256', MESSAGE, 'release', signature, options));

  const key = await loadPrivateKey('release', options);
  await sign('sha256', MESSAGE, key);
  t.deepEqual(calls.at(-1), [digest, params], 'a key that the caller loaded stays open');
  await t.throwsAsync(sign('sha256', 'another message', key), code('ENGINE_FAILED'));
});

test("an engine's wrong signature is never given out, whatever the key and whoever hashes", async (t) => {
  for (const [type, algorithm, options] of [
    ['ed25519', null],
    ['ec', 'sha256', { engine: 'noble' }],
    ['rsa', 'md4'],
  ]) {
    const { privateKey, publicKey } = PAIRS[type];
    const signature = await sign(algorithm, MESSAGE, privateKey);
    const key = { publicKey, signDigest: () => signature };
    t.deepEqual(await sign(algorithm, MESSAGE, key, options), signature);
    await t.throwsAsync(sign(algorithm, 'other', key, options), code('ENGINE_FAILED'));
  }
});

test('a signal ends the wait for a stream, a passphrase or a device', async (t) => {
  const { privateKey, publicKey } = PAIRS.ec;
  const locking = { type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'sesame' };
  for (const attempt of [
    (signal, stall) => sign(null, new Readable({ read: stall }), privateKey, { signal }),
    (signal, stall) => verify(null, new Readable({ read: stall }), publicKey, MESSAGE, { signal }),
    (signal, stall) => sign(null, 'a', privateKey.export(locking), { signal, passphrase: stall }),
    (signal, stall) => sign(null, 'a', { publicKey, signDigest: stall }, { signal }),
  ]) {
    const controller = new AbortController();
    const stall = () => new Promise(() => setImmediate(() => controller.abort()));
    await t.throwsAsync(attempt(controller.signal, stall), code('ABORTED'));
  }
});

test('a message that is held whole may come a byte at a time, in a small heap', (t) => {
  const bytes = 500_000;
  const script = `import { createHash, LibraryContext, sign } from 'digestd';
    const library = new LibraryContext();
    const digest = (data) => Buffer.from(String(data.length).padStart(6));
    library.loadProvider({ name: 'a', digests: [{ name: 'a', digestBytes: 6, blockBytes: 1, digest }] });
    const hash = createHash('a', { library });
    function* message() {
      for (let count = 0; count < ${bytes}; count++) yield (hash.update('a'), 'a');
    }
    console.log((await sign(null, message(), process.env.KEY)).toString('hex'), \`\${hash.digest()}\`);`;
  const { privateKey, privatePem } = PAIRS.ed25519;
  const args = ['--max-old-space-size=24', ...scriptArgs(script)];
  const { stdout } = run(process.execPath, args, { env: { KEY: privatePem } });
  const signature = node.sign(null, Buffer.alloc(bytes, 'a'), privateKey);
  t.is(stdout, `${signature.toString('hex')} ${bytes}\n`);
});

test('keys load from every form of DER, and from PEM however it was saved', async (t) => {
  const { privateKey, publicKey, privatePem, publicPem } = PAIRS.rsa;
  const savedForms = (pem) => [
    pem.replaceAll('\n', '\r\n'),
    pem.replaceAll('\n', '\r'),
    `\ufeff${pem.trimEnd()}`,
    `Bag Attributes\n${pem.replace(/^/gm, '    ')}`,
    pem.replaceAll('\n', ' \n\n'),
    Buffer.from(`\ufeff${pem}`, 'utf16le'),
    Buffer.from(`\ufeff${pem}`, 'utf16le').swap16(),
  ];
  const der = (key, type) => key.export({ format: 'der', type });
  for (const form of [
    ...savedForms(privatePem),
    der(privateKey, 'pkcs1'),
    der(privateKey, 'pkcs8'),
  ]) {
    t.true((await loadPrivateKey(form)).equals(privateKey));
    t.true((await loadPublicKey(form)).equals(publicKey));
  }
  for (const form of [...savedForms(publicPem), der(publicKey, 'pkcs1'), der(publicKey, 'spki')]) {
    t.true((await loadPublicKey(form)).equals(publicKey));
  }
  t.true((await loadPrivateKey(der(PAIRS.ec.privateKey, 'sec1'))).equals(PAIRS.ec.privateKey));
});

withOpenssl('a certificate gives its public key', async (t) => {
  const cwd = tempFolder(t);
  writeKeyPair(cwd, PAIRS.ec);
  for (const form of ['PEM', 'DER']) {
    const args = ['req', '-x509', '-key', 'key.pem', '-subj', '/CN=test', '-outform', form];
    t.true((await loadPublicKey(openssl(args, { cwd }))).equals(PAIRS.ec.publicKey));
  }
});

test('an encrypted key needs its passphrase, which is asked for only then', async (t) => {
  const { privateKey, privatePem } = PAIRS.ec;
  for (const [type, format] of [
    ['pkcs8', 'pem'],
    ['pkcs8', 'der'],
    ['sec1', 'pem'],
  ]) {
    const locked = privateKey.export({ type, format, cipher: 'aes-128-cbc', passphrase: 'sesame' });
    for (const passphrase of ['sesame', Buffer.from('sesame'), async () => 'sesame']) {
      t.true((await loadPrivateKey(locked, { passphrase })).equals(privateKey));
    }
    await t.throwsAsync(loadPrivateKey(locked), code('BAD_PASSPHRASE'));
    await t.throwsAsync(loadPublicKey(locked, { passphrase: 'barley' }), code('BAD_PASSPHRASE'));
  }
  await loadPrivateKey(privatePem, { passphrase: () => t.fail() });
});

test('a damaged key loads or gives a coded error', async (t) => {
  const random = seededRandom('keys');
  const { privateKey, privatePem, publicPem } = PAIRS.ed25519;
  const samples = [privatePem, publicPem, privateKey.export({ format: 'der', type: 'pkcs8' })];
  for (let round = 0; round < 150; round++) {
    const bytes = Buffer.from(samples[round % samples.length]);
    bytes[random(bytes.length)] = random(256);
    const damaged = round % 2 ? bytes : bytes.subarray(0, random(bytes.length));
    const outcome = await loadPublicKey(damaged).then(
      (key) => key.type,
      (error) => error.code,
    );
    t.regex(outcome, /^(public|ERR_DIGESTD_BAD_KEY)$/);
  }
});
