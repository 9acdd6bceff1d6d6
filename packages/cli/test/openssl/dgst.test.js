import { createHash, verify } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { digestd, needsPrograms, ROOT, seededBytes, tempFolder, unless } from '#testing';
import {
  keyPair,
  openssl,
  runBoth,
  writeKeyPair,
} from '../../../../tools/testing/openssl-command.js';

const withOpenssl = unless(needsPrograms('openssl'), test);
const RSA = keyPair('rsa');
const DATA = seededBytes(300_000);

function workplace(t, pair = RSA) {
  const cwd = tempFolder(t);
  writeKeyPair(cwd, pair);
  mkdirSync(join(cwd, 'folder'));
  for (const name of ['data', 'new\nline', 'back\\slash', 'é'])
    writeFileSync(join(cwd, name), DATA);
  writeFileSync(join(cwd, 'empty'), '');
  return cwd;
}

function compare(t, cwd, status, lines) {
  for (const line of lines) {
    const [ours, theirs] = runBoth(['dgst', ...line.split(' ')], { cwd, input: 'abc\n' });
    t.is(theirs.status, status, line);
    t.deepEqual(ours, theirs, line);
  }
}

withOpenssl('each digest is printed under the name that openssl gives it', (t) => {
  const names = `md5 md5-sha1 sha1 sha224 SHA256 sha2-384 sha512 sha512-224 sha512-256 sha3-256
    shake128 shake256 sm3 rmd160 blake2b512 blake2s256 null`.split(/\s+/);
  compare(t, workplace(t), 0, [
    ...names.map((name) => `-${name} data`),
    '-provider legacy -md4 data',
    '-provider legacy -whirlpool empty',
  ]);
});

withOpenssl('every form of output matches openssl', (t) => {
  compare(t, workplace(t), 0, [
    '-sha1',
    '-sha1 -',
    '-r',
    '-md5 --sha1 -c -- data empty data',
    '-md5 new\nline back\\slash é',
    '-md5 -c -r new\nline back\\slash é',
    '-binary data empty',
    '-binary -hex -sha1',
    '-shake256 -xoflen 300 data',
    '-shake128 -xoflen=5',
    '-sha1 -hmac key',
    '-sha512 -hmac é data empty',
    '-r -hmac  data',
    '-sha256 -mac hmac -macopt hexkey:00ff10 data',
    '-sha256 -propquery provider=default data',
    '-sign key.pem data',
    '-sign key.pem -hex',
    '-sha1 -sign key.pem -hex -c data',
    '-sha512 -sign key.pem -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:0 data',
  ]);
});

withOpenssl('what fails in openssl fails here, with the same output', (t) => {
  compare(t, workplace(t), 1, [
    '-md5 absent data folder empty',
    '-md5 -hmac key absent data folder empty',
    '-md5 data -sha1',
    '-sha265',
    '-out',
    '-xoflen 5',
    '-shake128 -xoflen 0',
    '-shake128 -hmac key',
    '-provider default -md4',
    '-provider absent',
    '-sign pub.pem',
    '-sign absent',
    '-sign key.pem absent',
    '-sign key.pem data data',
    '-sign key.pem -hmac key',
    '-sign key.pem -sigopt colour:red',
    '-verify pub.pem data',
    '-verify pub.pem -signature absent data',
    '-verify data -signature empty data',
    '-verify pub.pem -signature pub.pem data',
    '-out absent/out',
  ]);
});

for (const [type, flags] of [
  ['rsa', ['-sha384']],
  ['rsa', ['-sigopt', 'rsa_padding_mode:pss']],
  ['rsa-pss', []],
  ['ec', ['-sha256']],
  ['dsa', ['-sha1']],
]) {
  withOpenssl(`each side verifies the other's ${type} signature with [${flags}]`, (t) => {
    const cwd = workplace(t, keyPair(type));
    const signTo = (name) => ['dgst', ...flags, '-sign', 'key.pem', '-out', name, 'data'];
    t.is(digestd(signTo('ours'), { cwd }).status, 0);
    openssl(signTo('theirs'), { cwd });
    const check = (rest) => [...flags, rest].join(' ');
    compare(t, cwd, 0, [
      check('-verify pub.pem -signature ours data'),
      check('-prverify key.pem -signature theirs data'),
    ]);
    compare(t, cwd, 1, [check('-verify pub.pem -signature ours empty')]);
  });
}

test('an encrypted Ed25519 key signs, with its pass phrase from -passin', (t) => {
  const pair = keyPair('ed25519');
  const cwd = workplace(t, pair);
  const locking = { type: 'pkcs8', format: 'der', cipher: 'aes-256-cbc', passphrase: 'sesame' };
  writeFileSync(join(cwd, 'key.der'), pair.privateKey.export(locking));
  const sign = (PASS) =>
    digestd(['dgst', '-sign', 'key.der', '-passin', 'env:PASS', '-out', 'sig', 'data'], {
      cwd,
      env: { PASS },
    });
  t.like(sign('barley'), {
    status: 1,
    stderr: 'digestd: key.der: The key is encrypted, and the passphrase does not open it\n',
  });
  t.false(existsSync(join(cwd, 'sig')));
  t.is(sign('sesame').status, 0);
  t.true(verify(null, DATA, pair.publicKey, readFileSync(join(cwd, 'sig'))));
  const verdict = digestd(['dgst', '-verify', 'pub.pem', '-signature', 'sig', 'data'], { cwd });
  t.like(verdict, { status: 0, stdout: 'Verified OK\n' });
});

test('a signature with no key, or a mistyped option, never passes for success', (t) => {
  const cwd = workplace(t);
  for (const args of [
    ['-signature', 'empty', 'data'],
    ['-binray', '-sha1', 'data'],
  ]) {
    t.like(digestd(['dgst', ...args], { cwd }), { status: 1, stdout: '' });
  }
  t.regex(digestd(['dgst', '-sign', '/dev/zero', 'data'], { cwd }).stderr, /over 1 MiB/);
});

test('-engine runs the digest through a module, and says when it leaves one to software', (t) => {
  const cwd = tempFolder(t);
  copyFileSync(join(ROOT, 'examples/example-engine.mjs'), join(cwd, 'example-engine.mjs'));
  writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
  writeFileSync(
    join(cwd, 'traced.js'),
    `import create from './example-engine.mjs';
    export default () => { const it = create(); it.control('TRACE_FILE', 'trace'); return it; };`,
  );
  const dgst = (engine, name) =>
    digestd(['dgst', '-engine', engine, name], { cwd, input: 'abc\n' });
  const line = (name) => `${name}(stdin)= ${createHash(name).update('abc\n').digest('hex')}\n`;
  t.like(dgst('./example-engine.mjs', '-sha1'), { status: 0, stdout: line('SHA1'), stderr: '' });
  t.is(dgst('./traced.js', '-sha1').stdout, line('SHA1'));
  t.regex(readFileSync(join(cwd, 'trace'), 'utf8'), /^sha1 4\n$/m);

  const fallen = dgst('./example-engine.mjs', '-md5');
  t.is(fallen.stdout, line('MD5'));
  t.regex(fallen.stderr, /does not offer md5; using software/);
  t.like(dgst('./absent.js', '-sha1'), { status: 1, stdout: '' });
});

test("-keyform engine signs with an engine's key", (t) => {
  const cwd = workplace(t);
  writeFileSync(
    join(cwd, 'vault.mjs'),
    `import { createPublicKey, privateEncrypt } from 'node:crypto';
    import { readFileSync } from 'node:fs';
    const SHA256_INFO = Buffer.from('3031300d060960864801650304020105000420', 'hex');
    export default () => ({
      id: 'vault',
      description: 'Keys by name',
      loadPrivateKey(name) {
        const pem = readFileSync(name + '.pem');
        const signDigest = (digest) => privateEncrypt(pem, Buffer.concat([SHA256_INFO, digest]));
        return { publicKey: createPublicKey(pem), signDigest };
      },
    });`,
  );
  const args = ['dgst', '-engine', './vault.mjs', '-keyform', 'engine', '-sign', 'key', 'data'];
  const { stdout, stderr } = digestd(args, { cwd, encoding: 'buffer' });
  t.is(`${stderr}`, '');
  t.true(verify('sha256', DATA, RSA.publicKey, stdout));
});

test('-provider fips and -propquery narrow the digests', (t) => {
  const status = (line) => digestd(['dgst', ...line.split(' ')], { input: '' }).status;
  t.is(status('-provider fips -sha256'), 0);
  t.is(status('-provider fips -md5'), 1);
  t.is(status('-propquery provider=legacy -sha256'), 1);
  t.is(status('-propquery =='), 1);
});

test('a PIN in a URI with a mistyped scheme is not printed', (t) => {
  for (const scheme of ['PKCS11', 'pkcs', ' pkcs11']) {
    const { status, stderr } = digestd(['dgst', '-sign', `${scheme}:token=t?pin-value=5150`, '-']);
    t.is(status, 1);
    t.notRegex(stderr, /5150/);
  }
});
