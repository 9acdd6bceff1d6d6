import { createPublicKey, diffieHellman, generateKeyPairSync, verify } from 'node:crypto';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { deriveSecret, digestSync, loadPrivateKey, sign } from 'digestd';
import { reportLocalDevices } from '#engines/devices';
import { CLI, digestd, needsPrograms, oracleHex, ROOT, start, unless, waitFor } from '#testing';
import {
  libraryWith,
  mustRun,
  needsSoftHsm,
  PIN,
  SOFTHSM,
  setEnv,
  softHsm,
} from '../../../../tools/testing/devices.js';

const skip = needsSoftHsm() ?? needsPrograms('cc', 'script');
const serial = unless(skip, test.serial);
const KEY = 'pkcs11:object=key';
const built = mkdtempSync(join(tmpdir(), 'digestd-'));
const MODULE = join(built, 'strict-token.so');

test.before(() => {
  if (skip) return;
  const source = fileURLToPath(new URL('fixtures/strict-token.c', import.meta.url));
  const headers = join(ROOT, 'node_modules/pkcs11js/includes/pkcs11');
  const defines = [`-DREAL_MODULE="${SOFTHSM}"`, `-DTOKEN_PIN="${PIN}"`];
  mustRun('cc', ['-shared', '-fPIC', `-I${headers}`, ...defines, source, '-o', MODULE, '-ldl']);
});
test.after.always(() => rmSync(built, { recursive: true }));

function setUp(t, { habits = '', keyFlags = [], ...settings } = {}) {
  const hsm = softHsm(t);
  hsm.addToken('test');
  hsm.addKey('test', 'key', 'EC:prime256v1', ...keyFlags);
  const log = join(hsm.folder, 'logins');
  setEnv(t, {
    STRICT_TOKEN: habits,
    STRICT_TOKEN_LOG: log,
    RIGHT_PIN: PIN,
    WRONG_PIN: 'wrong-0000',
  });
  const library = libraryWith(t, { pkcs11: { module_path: MODULE, ...settings } });
  const handle = library.getEngine('pkcs11');
  handle.init();
  const logins = () => (existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n') : []);
  const report = async () => (await reportLocalDevices(handle.engine.device))[0];
  return { hsm, options: { library, engine: 'pkcs11' }, logins, report };
}

async function signs(key) {
  return verify('sha256', Buffer.from('abc'), key.publicKey, await sign('sha256', 'abc', key));
}

serial(
  'the PIN comes from a file as any editor saves it, a variable or a credential',
  async (t) => {
    const { hsm, options, logins } = setUp(t);
    setEnv(t, { CREDENTIALS_DIRECTORY: hsm.folder });
    const load = (source) => loadPrivateKey(`${KEY}?pin-source=${source}`, options);
    await t.throwsAsync(loadPrivateKey(KEY, options), { code: 'ERR_DIGESTD_PIN_REQUIRED' });
    const utf16 = Buffer.from(`\ufeff${PIN}\r\n`, 'utf16le');
    for (const content of [PIN, `\ufeff${PIN}\r\n`, utf16, Buffer.from(utf16).swap16()]) {
      writeFileSync(hsm.pinFile, content);
      t.true(await signs(await load(`file:${hsm.pinFile}`)));
    }
    for (const source of [`file://${hsm.pinFile}`, 'env:RIGHT_PIN', 'credential:pin']) {
      t.true(await signs(await load(source)));
    }
    for (const source of ['|/bin/true', 'env:UNSET', 'file:/nonexistent', 'file:/dev/zero', PIN]) {
      const error = await t.throwsAsync(load(source), { code: 'ERR_DIGESTD_PIN_SOURCE' });
      t.false(error.message.includes(PIN));
    }
    await t.throwsAsync(load('env:WRONG_PIN'), { code: 'ERR_DIGESTD_PIN_INCORRECT' });
    t.deepEqual(logins(), ['user ok']);
  },
);

serial('a wrong PIN is tried once, by however many callers and processes', async (t) => {
  const settings = { pin_source: 'env:WRONG_PIN', probe_interval: 0.05 };
  const { options, logins, report } = setUp(t, settings);
  const refused = () =>
    t.throwsAsync(loadPrivateKey(KEY, options), { code: 'ERR_DIGESTD_PIN_INCORRECT' });
  await Promise.all([refused(), refused(), refused()]);
  const { pid } = await report();
  process.kill(pid, 'SIGKILL');
  await waitFor('a new process', async () => ![pid, undefined].includes((await report()).pid));
  await refused();
  t.deepEqual(logins(), ['user refused']);

  process.env.WRONG_PIN = PIN;
  t.true(await signs(await loadPrivateKey(KEY, options)));
});

serial('no self-test and no measurement spends a PIN', async (t) => {
  const { options, logins, report } = setUp(t, { habits: 'login', pin_source: 'env:RIGHT_PIN' });
  t.like(await report(), { state: 'ready', keys: true });
  t.deepEqual(logins(), []);
  t.is(digestSync('sha256', 'abc', options).toString('hex'), oracleHex('sha256', 'abc'));
  t.deepEqual(logins(), ['user ok']);
});

serial('only a typed PIN may take the last try', async (t) => {
  const { options, logins } = setUp(t, { habits: 'last-try' });
  const stored = loadPrivateKey(`${KEY}?pin-source=env:RIGHT_PIN`, options);
  await t.throwsAsync(stored, { code: 'ERR_DIGESTD_PIN_LOCKED' });
  t.deepEqual(logins(), []);
  t.true(await signs(await loadPrivateKey(KEY, { ...options, passphrase: () => PIN })));
});

serial('a key that wants the PIN for each signature gets it', async (t) => {
  const { options, logins } = setUp(t, { keyFlags: ['--always-auth'] });
  const key = await loadPrivateKey(KEY, { ...options, passphrase: PIN });
  t.true((await signs(key)) && (await signs(key)));
  t.deepEqual(logins(), ['user ok', 'key ok', 'key ok']);
});

serial('a signature may wait for a touch for longer than the timeout', async (t) => {
  const { options } = setUp(t, { habits: 'touch', timeout: 1.5 });
  t.true(await signs(await loadPrivateKey(KEY, { ...options, passphrase: PIN })));
});

serial('a token with a PIN pad gets a null PIN, for a key that asks each time too', async (t) => {
  const { options, logins } = setUp(t, { habits: 'pad', keyFlags: ['--always-auth'] });
  t.true(await signs(await loadPrivateKey(KEY, options)));
  t.deepEqual(logins(), ['user ok', 'key ok']);
});

serial('a wrong PIN on the pad is named, and the user may try again', async (t) => {
  const { options, logins } = setUp(t, { habits: 'pad mistyped' });
  const load = () => loadPrivateKey(KEY, options);
  await t.throwsAsync(load, { code: 'ERR_DIGESTD_PIN_INCORRECT' });
  await t.throwsAsync(load, { code: 'ERR_DIGESTD_PIN_INCORRECT' });
  t.deepEqual(logins(), ['user refused', 'user refused']);
});

serial('a bare point is read whole, even if it starts as DER would', async (t) => {
  const { hsm, options } = setUp(t, { habits: 'bare', pin_source: 'env:RIGHT_PIN' });
  const firstOfX = ({ publicKey }) => publicKey.export({ format: 'der', type: 'spki' }).at(-64);
  let p256;
  do p256 = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  while (firstOfX(p256) !== 0x3f);
  for (const [label, pair] of Object.entries({ p256, ed: generateKeyPairSync('ed25519') })) {
    hsm.importKey(label, pair.privateKey);
    const key = await loadPrivateKey(`pkcs11:object=${label}`, options);
    t.true(key.publicKey.equals(pair.publicKey));
    t.truthy(await sign(null, 'abc', key));
  }
});

serial('Ed448 gets the parameter that PKCS#11 requires', async (t) => {
  const { hsm, options } = setUp(t, { habits: 'ed448', pin_source: 'env:RIGHT_PIN' });
  const { privateKey } = generateKeyPairSync('ed448');
  hsm.importKey('ed', privateKey);
  const signature = await sign(null, 'abc', 'pkcs11:object=ed', options);
  t.true(verify(null, Buffer.from('abc'), createPublicKey(privateKey), signature));
});

serial('an X25519 key may have the type and the bare point of PKCS#11 3.0', async (t) => {
  const { hsm, options } = setUp(t, { habits: 'montgomery bare', pin_source: 'env:RIGHT_PIN' });
  const [{ privateKey }, { publicKey }] = [1, 2].map(() => generateKeyPairSync('x25519'));
  hsm.importKey('x', privateKey);
  const secret = await deriveSecret('pkcs11:object=x', publicKey, options);
  t.deepEqual(secret, diffieHellman({ privateKey, publicKey }));
});

serial('on a terminal, dgst -sign asks for the PIN and does not show it', async (t) => {
  const { hsm } = setUp(t);
  const signature = join(hsm.folder, 'signature');
  const uri = `pkcs11:token=test;object=key?module-path=${SOFTHSM}`;
  const command = `'${process.execPath}' '${CLI}' dgst -sign '${uri}' -out ${signature} ${CLI}`;
  const { child, output, exited } = start(t, 'script', ['-qec', command, '/dev/null']);
  await waitFor('the prompt', () => output.stdout.includes('PIN for test: '));
  child.stdin.write(`${PIN}\r`);
  t.is(await exited, 0);
  t.false(output.stdout.includes(PIN));
  t.is(readFileSync(signature)[0], 0x30);
});

serial('no message of the command line shows a PIN from a URI', (t) => {
  setUp(t);
  for (const rest of ['object=key?pin-value=', 'object=none;pin-value=', 'pin=', '']) {
    const uri = `pkcs11:module-path=${SOFTHSM};${rest}secret-77`;
    const { status, stdout, stderr } = digestd(['dgst', '-sign', uri], { input: '' });
    t.not(status, 0);
    t.notRegex(stdout + stderr, /secret-77/);
  }
});
