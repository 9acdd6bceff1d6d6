import { createHash, verify } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import {
  createHash as createOurHash,
  digestSync,
  loadPrivateKey,
  randomBytes,
  sign,
} from 'digestd';
import { conformanceChecks } from 'digestd/engines';
import {
  CLI,
  needsLinux,
  needsPrograms,
  oracleHex,
  run,
  seededBytes,
  start,
  tempFolder,
  unless,
} from '#testing';
import { plugKit, publicPoint } from '#tools/kit-emulator';
import { emulatedBus, libraryWith } from '../../../../tools/testing/devices.js';

const serial = unless(needsLinux(), test.serial);
const MICROCHIP = JSON.parse(
  readFileSync(new URL('fixtures/cryptoauthlib-lines.json', import.meta.url)),
);
const KEY = 'cryptoauth:slot=0';

function setUp(t, choices) {
  const kit = plugKit(emulatedBus(t), 0, choices);
  const options = { library: libraryWith(t, { cryptoauth: {} }), engine: 'cryptoauth' };
  const hash = (data) => digestSync('sha256', data, options).toString('hex');
  return { kit, options, hash };
}

function publicKeyOf(kit) {
  const point = publicPoint(Buffer.from(kit.key, 'hex'));
  const [x, y] = [point.toString('base64url', 0, 32), point.toString('base64url', 32)];
  return { format: 'jwk', key: { kty: 'EC', crv: 'P-256', x, y } };
}

for (const model of ['ATECC508A', 'ATECC608']) {
  serial(`${model}: passes the conformance suite`, async (t) => {
    const { engine } = setUp(t, { model }).options.library.getEngine('cryptoauth');
    const checks = conformanceChecks(engine, { maxBytes: 1200, keys: [KEY] });
    for (const { run } of checks) await run();
    t.regex(checks.map(({ title }) => title).join(), /sha256.*random.*key/);
  });

  serial(`${model}: gets the packets that Microchip's library sends`, async (t) => {
    const { kit, options, hash } = setUp(t, { model });
    const packets = () => kit.log().filter((line) => line.startsWith('E:t'));
    const sent = async (work) => {
      const before = packets().length;
      await work();
      return packets().slice(before);
    };
    const message = Buffer.from([...Array(150).keys()]);
    const expected = MICROCHIP[model];
    randomBytes(1, options);
    t.deepEqual(packets().slice(0, 1), expected.info);
    t.deepEqual(await sent(() => randomBytes(32, options)), expected.random);
    t.deepEqual(await sent(() => hash(message)), expected.sha256);
    const key = await loadPrivateKey(KEY, options);
    const signing = await sent(() => sign('sha256', message, key));
    t.deepEqual(signing, [...expected.publicKey, ...expected.sign]);
    if (model === 'ATECC508A') return;
    const swapping = await sent(() => hash(seededBytes(1100)));
    t.true(swapping.includes(expected.readContext[0]));
    t.true(swapping.some((line) => line.startsWith(expected.writeContext[0].slice(0, 14))));
  });

  serial(`${model}: holds one hash, and still serves interleaved contexts`, (t) => {
    const { options } = setUp(t, { model });
    const messages = [1, 2, 3].map((seed) => seededBytes(70_000, seed));
    const hashes = messages.map(() => createOurHash('sha256', options));
    for (let at = 0; at < 70_000; at += 1750) {
      for (const [index, hash] of hashes.entries()) {
        hash.update(messages[index].subarray(at, at + 1750));
      }
      randomBytes(8, options);
    }
    t.deepEqual(
      hashes.map((hash) => hash.digest('hex')),
      messages.map((message) => oracleHex('sha256', message)),
    );
  });

  serial(`${model}: a passing fault at any command changes no result`, async (t) => {
    const { kit, options, hash } = setUp(t, { model });
    const message = seededBytes(1100);
    const key = await loadPrivateKey(KEY, options);
    const faults = ['bad-crc', 'damaged-command', 'short-report', 'lost-reply', 'late-reply'];
    for (const kind of [...faults, 'watchdog-sleep', 'unnoticed-sleep', 'watchdog-near']) {
      for (const after of model === 'ATECC608' ? [0, 1, 16, 17, 19, 20, 21] : [0, 1, 17, 18]) {
        kit.cause({ kind, after });
        t.is(hash(message), oracleHex('sha256', message), `${kind} after ${after}`);
        t.false(kit.isFaultPending());
      }
      for (const after of [0, 1, 2, 3]) {
        kit.cause({ kind, after });
        t.true(verify('sha256', message, publicKeyOf(kit), await sign('sha256', message, key)));
        t.false(kit.isFaultPending());
      }
    }
  });
}

for (const [kind, reason] of [
  ['bad-crc', /bad CRC/],
  ['short-report', /did not answer/],
  ['watchdog-sleep', /status 11/],
  ['self-test', /self-test/],
  ['unplug', /could not read/],
  ['crash', /SIGKILL/],
]) {
  serial(`a lasting fault is an error that names it: ${kind}`, (t) => {
    const { kit, hash } = setUp(t);
    hash('');
    kit.cause({ kind, times: 1000 });
    t.throws(() => hash('abc'), { code: 'ERR_DIGESTD_DEVICE_FAILED', message: reason });
  });
}

serial('a chip that fails its known-answer test is never used', (t) => {
  const { kit, hash } = setUp(t);
  kit.cause({ kind: 'wrong-answer', on: '4702', times: 1000 });
  t.throws(() => hash('abc'), { message: /known-answer test of sha256/ });
});

serial('an unlocked chip hashes, and gives no test pattern as random bytes', async (t) => {
  const { options, hash } = setUp(t, { isLocked: false });
  t.is(hash('abc'), oracleHex('sha256', 'abc'));
  t.throws(() => randomBytes(32, options), { code: 'ERR_DIGESTD_UNSUPPORTED' });
  await t.throwsAsync(loadPrivateKey(KEY, options), { message: /not locked/ });
});

serial('signs digests that are longer and shorter than the curve', async (t) => {
  const { kit, options } = setUp(t);
  for (const name of ['sha1', 'sha256', 'sha512']) {
    t.true(
      verify(name, Buffer.from('abc'), publicKeyOf(kit), await sign(name, 'abc', KEY, options)),
    );
  }
});

serial('a bad slot, or a message past the limit, is refused and harms nothing', async (t) => {
  const { options, hash } = setUp(t, { model: 'ATECC508A' });
  const load = (name) => loadPrivateKey(name, options);
  await t.throwsAsync(load('cryptoauth:slot=9'), { code: 'ERR_DIGESTD_KEY_NOT_FOUND' });
  await t.throwsAsync(load('cryptoauth:slot=16'), { code: 'ERR_DIGESTD_INVALID_ARGUMENT' });
  await t.throwsAsync(load('cryptoauth:slot=0;serial=X'), { code: 'ERR_DIGESTD_KEY_NOT_FOUND' });
  const partial = createOurHash('sha256', options);
  t.throws(() => partial.update(Buffer.alloc(256 * 1024 + 1)), { code: 'ERR_DIGESTD_TOO_LARGE' });
  t.throws(() => partial.digest());
  t.is(hash('abc'), oracleHex('sha256', 'abc'));
});

serial('of two kits, the serial number picks the key', async (t) => {
  const bus = emulatedBus(t);
  const [, second] = [plugKit(bus, 0), plugKit(bus, 1)];
  const options = { library: libraryWith(t, { cryptoauth: {} }) };
  await t.throwsAsync(loadPrivateKey(KEY, options), { message: /Several devices.*KIT0.*KIT1/ });
  const signature = await sign('sha256', 'abc', `${KEY};serial=KIT1`, options);
  t.true(verify('sha256', Buffer.from('abc'), publicKeyOf(second), signature));
});

serial('processes that share a kit never have it open at once', async (t) => {
  const kit = plugKit(emulatedBus(t), 0);
  const file = join(tempFolder(t), 'message');
  writeFileSync(file, seededBytes(20_000));
  const args = [CLI, 'dgst', '-sha256', '-r', '-engine', 'cryptoauth', file];
  const clients = [1, 2, 3].map(() => start(t, process.execPath, args));
  for (const { exited, output } of clients) {
    t.is(await exited, 0, output.stderr);
    t.true(
      output.stdout.startsWith(createHash('sha256').update(seededBytes(20_000)).digest('hex')),
    );
  }
  const turns = kit.log().filter((line) => /^(open|close) /.test(line));
  t.is(new Set(turns).size, 6);
  t.regex(`${turns.join()},`, /^(?:open (\d+),close \1,)+$/);
});

unless(needsPrograms('flock'), test.serial)('a kit that stays locked is reported as busy', (t) => {
  const kit = plugKit(emulatedBus(t), 0);
  const config = join(tempFolder(t), 'digestd.cnf');
  writeFileSync(config, 'openssl_conf=a\n[a]\nengines=b\n[b]\ncryptoauth=c\n[c]\nbusy_timeout=0.1');
  const command = [process.execPath, CLI, 'dgst', '--config', config, '-engine', 'cryptoauth'];
  const { status, stderr } = run('flock', [kit.path, ...command], { input: 'abc' });
  t.not(status, 0);
  t.regex(stderr, /another process holds/);
  t.deepEqual(kit.log(), []);
});
