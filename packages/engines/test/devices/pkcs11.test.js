import {
  createCipheriv,
  diffieHellman,
  generateKeyPairSync,
  verify,
  X509Certificate,
} from 'node:crypto';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { CipherContext, deriveSecret, digestSync, loadPrivateKey, sign } from 'digestd';
import { conformanceChecks } from 'digestd/engines';
import fc from 'fast-check';
import { digestd, oracleHex, seededBytes, unless } from '#testing';
import {
  libraryWith,
  mustRun,
  needsSoftHsm,
  PIN,
  SOFTHSM,
  softHsm,
} from '../../../../tools/testing/devices.js';

const serial = unless(needsSoftHsm(), test.serial);

function setUp(t, settings) {
  const hsm = softHsm(t);
  hsm.addToken('test');
  const pkcs11 = { module_path: SOFTHSM, pin_source: `file:${hsm.pinFile}`, ...settings };
  return { hsm, options: { library: libraryWith(t, { pkcs11 }), engine: 'pkcs11' } };
}

serial('SoftHSM2 passes the conformance suite', async (t) => {
  const { hsm, options } = setUp(t);
  const keys = { rsa: 'rsa:2048', p256: 'EC:prime256v1', p521: 'EC:secp521r1' };
  for (const [label, type] of Object.entries(keys))
    hsm.addKey('test', label, type, '--usage-sign', '--usage-derive');
  const { engine } = options.library.getEngine('pkcs11');
  t.deepEqual(engine.digests, ['md5', 'sha1', 'sha224', 'sha256', 'sha384', 'sha512']);
  t.is(engine.ciphers.length, 12);
  const uris = Object.keys(keys).map((label) => `pkcs11:object=${label}`);
  for (const { title, run } of conformanceChecks(engine, {
    keys: uris,
    agreementKeys: uris.slice(1),
  })) {
    await t.notThrowsAsync(run, title);
  }
});

serial('a key in the token signs in P1363, as a JWT needs', async (t) => {
  const { hsm, options } = setUp(t);
  const dsaEncoding = 'ieee-p1363';
  // Half of P-521's numbers start with a zero byte.
  for (const [curve, algorithm] of [
    ['prime256v1', 'sha256'],
    ['secp384r1', 'sha384'],
    ['secp521r1', 'sha512'],
  ]) {
    hsm.addKey('test', curve, `EC:${curve}`);
    const key = await loadPrivateKey(`pkcs11:object=${curve}`, options);
    for (let round = 0; round < 8; round++) {
      const signature = await sign(algorithm, 'a.b', key, { dsaEncoding });
      t.true(verify(algorithm, 'a.b', { key: key.publicKey, dsaEncoding }, signature), curve);
    }
    key.dispose();
  }
});

serial('a message of several slices has the right digest', (t) => {
  const message = seededBytes(3_000_001);
  const digest = digestSync('sha512', message, setUp(t).options);
  t.is(digest.toString('hex'), oracleHex('sha512', message));
});

serial('AES-CTR agrees with OpenSSL at any cut, and where the counter wraps', (t) => {
  const { options } = setUp(t);
  const key = seededBytes(16);
  const ivs = [seededBytes(16, 1), Buffer.from(`${'ff'.repeat(15)}fd`, 'hex')];
  const cuts = fc.array(fc.uint8Array({ maxLength: 50 }), { maxLength: 5 });
  const property = fc.property(fc.constantFrom(...ivs), cuts, (iv, parts) => {
    const cipher = new CipherContext('aes-128-ctr', { ...options, direction: 'encrypt', key, iv });
    const output = Buffer.concat([...parts.map((part) => cipher.update(part)), cipher.final()]);
    t.deepEqual(output, createCipheriv('aes-128-ctr', key, iv).update(Buffer.concat(parts)));
  });
  fc.assert(property, { seed: 6, numRuns: 40 });
});

serial('openssl verifies what dgst -sign makes with a key in the token', (t) => {
  const { hsm } = setUp(t);
  const path = (name) => join(hsm.folder, name);
  writeFileSync(path('message'), seededBytes(5000));
  const pss = ['-sigopt', 'rsa_padding_mode:pss', '-sigopt', 'rsa_pss_saltlen:32'];
  for (const [label, type, flags] of [
    ['rsa', 'rsa:2048', ['-sha256']],
    ['pss', 'rsa:2048', ['-sha384', ...pss]],
    ['p256', 'EC:prime256v1', ['-sha512']],
  ]) {
    hsm.addKey('test', label, type);
    const read = ['--read-object', '--type', 'pubkey', '--label', label, '-o', path('public')];
    mustRun('pkcs11-tool', ['--module', SOFTHSM, '--token-label', 'test', ...read]);
    const uri = `pkcs11:token=test;object=${label}?module-path=${SOFTHSM}&pin-source=${hsm.pinFile}`;
    const signing = digestd(['dgst', ...flags, '-sign', uri, '-out', path('sig'), path('message')]);
    t.is(signing.status, 0, signing.stderr);
    const check = ['-keyform', 'DER', '-verify', path('public'), '-signature', path('sig')];
    t.is(mustRun('openssl', ['dgst', ...flags, ...check, path('message')]), 'Verified OK\n');
  }
});

serial('openssl verifies an Ed25519 signature of the token', async (t) => {
  const { hsm, options } = setUp(t);
  hsm.addKey('test', 'ed', 'EC:edwards25519');
  const path = (name) => join(hsm.folder, name);
  const key = await loadPrivateKey('pkcs11:object=ed', options);
  writeFileSync(path('public'), key.publicKey.export({ format: 'pem', type: 'spki' }));
  writeFileSync(path('message'), 'abc');
  writeFileSync(path('sig'), await sign(null, 'abc', key));
  const files = ['-inkey', path('public'), '-in', path('message'), '-sigfile', path('sig')];
  t.regex(mustRun('openssl', ['pkeyutl', '-verify', '-pubin', '-rawin', ...files]), /Success/);
  await t.throwsAsync(sign(null, new Uint8Array((64 << 20) + 1), key), {
    code: 'ERR_DIGESTD_TOO_LARGE',
  });
});

serial('a certificate gives the public key of a private key that has no other', async (t) => {
  const { hsm, options } = setUp(t);
  const [key, certificate] = ['key', 'certificate'].map((name) => join(hsm.folder, name));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-384 -nodes -subj /CN=a';
  mustRun('openssl', [
    ...request.split(' '),
    '-keyout',
    key,
    '-outform',
    'DER',
    '-out',
    certificate,
  ]);
  const store = (file, type) => {
    const object = ['--write-object', file, '--type', type, '--id', '07'];
    mustRun('pkcs11-tool', ['--module', SOFTHSM, '--login', '--pin', PIN, ...object]);
  };
  store(key, 'privkey');
  await t.throwsAsync(loadPrivateKey('pkcs11:id=%07', options), { message: /no public key/ });
  store(certificate, 'cert');
  const { publicKey } = new X509Certificate(readFileSync(certificate));
  const signature = await sign('sha384', 'abc', 'pkcs11:id=%07', options);
  t.true(verify('sha384', Buffer.from('abc'), publicKey, signature));
});

serial('a URI must name one token and one key', async (t) => {
  const { hsm, options } = setUp(t);
  hsm.addToken('other token');
  for (const label of ['a', 'b']) hsm.addKey('other token', label, 'EC:prime256v1');
  const load = (path) => loadPrivateKey(`pkcs11:${path}`, options);
  await t.throwsAsync(load('object=a'), { message: /Several devices/ });
  await t.throwsAsync(load('token=none'), { code: 'ERR_DIGESTD_KEY_NOT_FOUND' });
  await t.throwsAsync(load('token=other%20token'), { message: /Several private keys/ });
  await t.throwsAsync(load('token=test;object=a'), { code: 'ERR_DIGESTD_KEY_NOT_FOUND' });
  const byId = await load(`token=other%20token;id=%02;type=private?pin-value=${PIN}`);
  t.true(byId.publicKey.equals((await load('token=other%20token;object=b')).publicKey));
});

serial("a URI's module-name picks among modules", async (t) => {
  const { hsm } = setUp(t);
  hsm.addKey('test', 'key', 'EC:prime256v1');
  const pkcs11 = { module_path: SOFTHSM, pin_source: `file:${hsm.pinFile}` };
  const other = { driver: 'pkcs11', module_path: join(hsm.folder, 'other.so') };
  copyFileSync(SOFTHSM, other.module_path);
  const library = libraryWith(t, { other, pkcs11 });
  const load = (name) => loadPrivateKey(`pkcs11:object=key?module-name=${name}`, { library });
  t.truthy(await load('SoftHSM2'));
  await t.throwsAsync(load('other'), { code: 'ERR_DIGESTD_PIN_REQUIRED' });
  await t.throwsAsync(load('opensc'), { message: /fits none.*module-name is "softhsm2"/ });
});

serial("a token's keys agree on the secrets that node:crypto computes", async (t) => {
  const { hsm, options } = setUp(t);
  for (const [label, type, curveName] of [
    ['P-256', 'ec'],
    ['P-384', 'ec'],
    ['P-521', 'ec'],
    ['by-oid', 'x25519'],
    ['by-name', 'x25519', 'curve25519'],
    ['x448', 'x448'],
  ]) {
    const newPair = () => generateKeyPairSync(type, { namedCurve: label });
    const { privateKey } = newPair();
    hsm.importKey(label, privateKey, { curveName });
    const key = await loadPrivateKey(`pkcs11:object=${label}`, options);
    // Half of P-521's secrets start with a zero byte.
    for (let round = 0; round < 8; round++) {
      const { publicKey } = newPair();
      t.deepEqual(await deriveSecret(key, publicKey), diffieHellman({ privateKey, publicKey }));
    }
    if (type !== 'ec') await t.throwsAsync(sign(null, '', key), { code: 'ERR_DIGESTD_BAD_KEY' });
  }
});

serial('a token gets a compressed point expanded, and refuses a key that only signs', async (t) => {
  const { hsm, options } = setUp(t);
  const [own, peer] = [1, 2].map(() => generateKeyPairSync('ec', { namedCurve: 'P-256' }));
  hsm.importKey('key', own.privateKey);
  hsm.addKey('test', 'signer', 'EC:prime256v1', '--usage-sign');
  const input = peer.publicKey.export({ format: 'pem', type: 'spki' });
  const compressed = mustRun('openssl', ['ec', '-pubin', '-conv_form', 'compressed'], { input });
  await t.throwsAsync(deriveSecret('pkcs11:object=signer', compressed, options), {
    code: 'ERR_DIGESTD_DEVICE_REFUSED',
  });
  t.deepEqual(
    await deriveSecret('pkcs11:object=key', compressed, options),
    diffieHellman({ privateKey: peer.privateKey, publicKey: own.publicKey }),
  );
});

serial('a module that is missing, or has no token, says what to do', (t) => {
  softHsm(t);
  for (const [module_path, message] of [
    ['/nonexistent/module.so', /module\.so did not start.*Check the path/],
    [SOFTHSM, /no initialised token/],
  ]) {
    const library = libraryWith(t, { pkcs11: { module_path } });
    t.throws(() => digestSync('sha256', '', { library, engine: 'pkcs11' }), { message });
  }
});
