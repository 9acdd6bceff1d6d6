import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { DigestContext, deviceRandomBytes, digest, digestFile, LibraryContext } from 'digestd';
import { DevicePool, openDigest, parseSettings } from '#engines/devices';
import { connectToDaemon, fetchStatus } from '#sdk/client';
import { digestd, needsLinux, oracleHex, seededBytes, tempFolder, unless, waitFor } from '#testing';
import { plugKit } from '#tools/kit-emulator';
import {
  emulatedBus,
  isRunning,
  needsSoftHsm,
  SOFTHSM,
  setEnv,
  softHsm,
  startDaemonWith,
  systemLibrary,
  writeEngineConfig,
} from '../../../../tools/testing/devices.js';

const serial = unless(needsLinux(), test.serial);
const withHsm = unless(needsSoftHsm(), test.serial);
const LEGACY = systemLibrary('ossl-modules/legacy.so');
const HARDWARE = { properties: 'hardware=yes', offload: 'always' };

async function assertDigest(t, data, options = HARDWARE) {
  t.is((await digest('sha256', data, options)).toString('hex'), oracleHex('sha256', data));
}

async function withKits(t, count, settings) {
  const bus = emulatedBus(t);
  const kits = Array.from({ length: count }, (_, number) => plugKit(bus, number));
  const daemon = await startDaemonWith(t, { cryptoauth: { probe_interval: 0.2, ...settings } });
  if (count > 0) await daemon.waitForDevices((all) => all.every((it) => it.bytesPerSecond.sha256));
  return { bus, kits, daemon };
}

const shaEnds = (kit) => kit.log().filter((line) => /^E:t\(..4702/.test(line)).length;

serial("clients with no configuration share the daemon's kits, side by side", async (t) => {
  const { kits, daemon } = await withKits(t, 2);
  const before = kits.map(shaEnds);
  const lengths = Array.from({ length: 24 }, (_, index) => index * 211);
  await Promise.all(lengths.map((length) => assertDigest(t, seededBytes(length, length))));
  const served = kits.map((kit, index) => shaEnds(kit) - before[index]);
  t.is(served[0] + served[1], lengths.length);
  t.true(served.every((count) => count > 0));

  const file = join(tempFolder(t), 'file');
  writeFileSync(file, seededBytes(3000));
  const { stdout } = digestd(['sum', '--engine', 'cryptoauth', file]);
  t.is(stdout, `${oracleHex('sha256', seededBytes(3000))}  ${file}\n`);
  t.is((await deviceRandomBytes(1500, { engine: 'cryptoauth' })).length, 1500);

  const pids = (await daemon.devices()).map(({ pid }) => `open ${pid}`);
  const openers = kits.flatMap((kit) => kit.log().filter((line) => line.startsWith('open')));
  t.deepEqual([...new Set(openers)], pids);
});

serial('a request for hardware never gets software', async (t) => {
  await withKits(t, 1);
  await t.throwsAsync(digest('sha512', 'abc', HARDWARE), { code: 'ERR_DIGESTD_UNSUPPORTED' });
  await t.throwsAsync(digest('sha256', 'abc', { engine: 'pkcs11', offload: 'always' }), {
    code: 'ERR_DIGESTD_UNKNOWN_ENGINE',
  });
});

serial('a slow chip gets no work that did not ask for it', async (t) => {
  const { kits, daemon } = await withKits(t, 1, { default_algorithms: 'ALL' });
  const file = join(tempFolder(t), 'file');
  const data = seededBytes(2_000_000);
  writeFileSync(file, data);
  const before = shaEnds(kits[0]);
  await assertDigest(t, data, { offload: 'always' });
  const digested = await digestFile('sha256', file, { offload: 'always' });
  t.is(digested.toString('hex'), oracleHex('sha256', data));
  t.is(shaEnds(kits[0]), before);
  t.deepEqual((await daemon.devices())[0].automatic, []);
});

serial('kits come and go without a restart', async (t) => {
  const { bus, daemon } = await withKits(t, 0);
  const noKit = { code: 'ERR_DIGESTD_DEVICE_UNAVAILABLE', message: /Plug one in/ };
  await t.throwsAsync(digest('sha256', 'abc', HARDWARE), noKit);
  for (const number of [0, 1]) {
    const kit = plugKit(bus, number);
    await daemon.waitForDevices(([device]) => device.state === 'ready');
    await assertDigest(t, 'abc');
    kit.unplug();
    await daemon.waitForDevices(([device]) => device.name === undefined);
    await t.throwsAsync(digest('sha256', 'abc', HARDWARE), noKit);
  }
});

serial('when one of two kits is pulled in mid-message, the other gives the digest', async (t) => {
  const { kits } = await withKits(t, 2);
  kits[0].cause({ kind: 'unplug', on: '4701', after: 3 });
  await waitFor('the first kit to get work', async () => {
    await Promise.all([1, 2, 3, 4].map((seed) => assertDigest(t, seededBytes(3000, seed))));
    return !kits[0].isFaultPending();
  });
});

serial('a hung kit holds nobody else up, is taken out, and comes back', async (t) => {
  const { kits, daemon } = await withKits(t, 1, { timeout: 6 });
  const [{ pid }] = await daemon.devices();
  kits[0].cause({ kind: 'hang', on: '47' });
  let isSettled = false;
  const hung = t.throwsAsync(digest('sha256', 'abc', HARDWARE), { message: /no answer for 6 s/ });
  hung.finally(() => {
    isSettled = true;
  });
  await waitFor('the hang', () => !kits[0].isFaultPending());
  await assertDigest(t, seededBytes(100_000), { offload: 'always' });
  t.false(isSettled);
  await hung;
  await daemon.waitForDevices(([device]) => device.state === 'ready' && device.pid !== pid);
  await assertDigest(t, 'abc');
  t.regex(daemon.output.stderr, /took a device out/);
  t.throws(() => process.kill(pid, 0), { code: 'ESRCH' });
});

for (const length of [3, 3000, 70_000]) {
  serial(`a cross-check catches a wrong digest of ${length} bytes`, async (t) => {
    const { kits, daemon } = await withKits(t, 1, { cross_check: 1, probe_interval: 600 });
    await assertDigest(t, seededBytes(length));
    kits[0].cause({ kind: 'wrong-answer', on: '4702' });
    await t.throwsAsync(digest('sha256', seededBytes(length), HARDWARE), {
      code: 'ERR_DIGESTD_DEVICE_FAILED',
      message: /cross-check/,
    });
    t.like((await daemon.devices())[0], { state: 'failed' });
  });
}

serial('no raw request runs a device on the thread of the daemon', async (t) => {
  const { kits, daemon } = await withKits(t, 1, { probe_interval: 600 });
  const connection = await connectToDaemon(daemon.socket);
  t.teardown(() => connection.close());
  const before = kits[0].log().length;
  for (const choice of [{ engine: 'cryptoauth' }, { properties: 'hardware=yes' }]) {
    const method = { algorithm: 'sha256', ...choice };
    await t.throwsAsync(connection.call({ op: 'advance', method, final: true }));
    await t.throwsAsync(connection.call({ op: 'open', method }, [Buffer.alloc(40)]));
  }
  const tooMany = connection.call({ op: 'random', bytes: 1025 });
  await t.throwsAsync(tooMany, { code: 'ERR_DIGESTD_LIMIT' });
  t.is(kits[0].log().length, before);
  t.is((await fetchStatus(connection)).devices.length, 1);
});

serial('a reload keeps the work of an unchanged engine, and ends a removed one', async (t) => {
  const { daemon } = await withKits(t, 1);
  const [{ pid }] = await daemon.devices();
  const context = new DigestContext('sha256', HARDWARE);
  const message = seededBytes(70_000);
  await context.update(message);
  writeEngineConfig(daemon.folder, { cryptoauth: { probe_interval: 0.2 }, afalg: {} });
  daemon.child.kill('SIGHUP');
  await daemon.waitForDevices((all) => all.length === 2);
  t.is((await context.final()).toString('hex'), oracleHex('sha256', message));

  writeEngineConfig(daemon.folder, {});
  daemon.child.kill('SIGHUP');
  await daemon.waitForDevices((all) => all.length === 0);
  await waitFor('its process to end', () => !isRunning(pid));
});

async function withToken(t, settings) {
  softHsm(t).addToken('test');
  await startDaemonWith(t, { hsm: { driver: 'pkcs11', module_path: SOFTHSM, ...settings } });
  return { engine: 'hsm', offload: 'always' };
}

withHsm('contexts that outnumber the slots queue, and short messages pass them', async (t) => {
  const options = await withToken(t, { slots: 2 });
  const message = seededBytes(100_000);
  const contexts = [1, 2, 3, 4].map(() => new DigestContext('sha256', options));
  await Promise.all(contexts.slice(0, 2).map((context) => context.update(message)));
  let served = 0;
  const queued = contexts.slice(2).map((context) => context.update(message).then(() => served++));
  await assertDigest(t, 'abc', options);
  t.is(served, 0);
  await contexts[0][Symbol.asyncDispose]();
  await Promise.race(queued);
  for (const digested of await Promise.all(contexts.slice(1).map((context) => context.final()))) {
    t.is(digested.toString('hex'), oracleHex('sha256', message));
  }
});

withHsm(
  "digests that wait for a slot leave the client's credit to those that have one",
  async (t) => {
    const options = await withToken(t, { slots: 2 });
    const message = seededBytes(200_000);
    const digests = Array.from({ length: 150 }, () => digest('sha256', message, options));
    const answers = new Set((await Promise.all(digests)).map((answer) => answer.toString('hex')));
    t.deepEqual([...answers], [oracleHex('sha256', message)]);
  },
);

withHsm('a digest that is given up leaves the queue for a slot at once', async (t) => {
  softHsm(t).addToken('test');
  const commands = Object.entries({ module_path: SOFTHSM, slots: '1' });
  const pool = new DevicePool(parseSettings({ id: 'hsm', driver: 'pkcs11', commands }));
  t.teardown(() => pool.close());
  const open = () => openDigest({ algorithm: 'sha256', pools: [pool], mayUseSoftware: false });
  const [holder, leaver, stayer] = [await open(), await open(), await open()];
  const message = seededBytes(100_000);
  await holder.update(message);
  const [left, stayed] = [leaver.update(message), stayer.update(message)];
  const [{ slots }] = pool.connections;
  await waitFor('both to queue', () => slots.demand === 3);
  leaver.dispose();
  t.is(slots.demand, 2);
  await t.throwsAsync(left, { code: 'ERR_DIGESTD_ABORTED' });
  holder.dispose();
  await stayed;
  t.is(Buffer.from(await stayer.final()).toString('hex'), oracleHex('sha256', message));
  t.is(slots.demand, 0);
});

withHsm('a wait for a slot ends with a coded error', async (t) => {
  const options = await withToken(t, { slots: 1, busy_timeout: 0.1 });
  const holder = new DigestContext('sha256', options);
  await holder.update(seededBytes(100_000));
  await t.throwsAsync(digest('sha256', seededBytes(100_000), options), {
    code: 'ERR_DIGESTD_DEVICE_BUSY',
  });
  await holder.final();
  await assertDigest(t, seededBytes(100_000), options);
});

unless(LEGACY ? needsLinux() : "needs OpenSSL's legacy provider", test.serial)(
  'a device that beats software gets work unasked, and software finishes if it dies',
  async (t) => {
    const card = { dynamic_path: LEGACY, probe_interval: 0.2, timeout: 2 };
    const data = seededBytes(400_000);
    const expected = await digest('whirlpool', data, { offload: 'never' });
    setEnv(t, { DIGESTD_SIMD: 'off' });
    const daemon = await startDaemonWith(t, { card });
    const file = join(daemon.folder, 'file');
    writeFileSync(file, data);
    const library = new LibraryContext();
    library.removeEngine('simd');
    const options = { offload: 'always', library };
    let failures = 0;
    for (const hash of [
      () => digestFile('whirlpool', file, options),
      () => digest('whirlpool', data, options),
    ]) {
      // Whirlpool in C is many times as fast as ours in JavaScript.
      const [{ pid }] = await daemon.waitForDevices(([it]) => it.automatic?.includes('whirlpool'));
      t.deepEqual(await hash(), expected);
      process.kill(pid, 'SIGSTOP');
      t.deepEqual(await hash(), expected);
      failures++;
      await waitFor('the log', () => daemon.output.stderr.split('no answer').length > failures);
    }
  },
);

withHsm('128 MiB are held back for devices, until the devices have hashed them', async (t) => {
  softHsm(t).addToken('test');
  const commands = Object.entries({ module_path: SOFTHSM });
  const pool = new DevicePool(parseSettings({ id: 'hsm', driver: 'pkcs11', commands }));
  t.teardown(() => pool.close());
  const message = seededBytes(16 << 20);
  let inSoftware = 0;
  const software = () => {
    inSoftware++;
    return { update() {}, dispose() {} };
  };
  const fed = async (data, mayUseSoftware) => {
    const running = await openDigest({ algorithm: 'md5', pools: [pool], mayUseSoftware, software });
    t.teardown(() => running.dispose());
    await running.update(data);
    return running;
  };
  const held = await Promise.all(Array.from({ length: 8 }, () => fed(message, true)));
  t.is(inSoftware, 0);
  await fed(message.subarray(0, 1), true);
  t.is(inSoftware, 1);
  await fed(message.subarray(0, 1), false);
  t.is(pool.connections[0].slots.demand, 1);

  const finals = held.map((running) => running.final());
  await fed(message, true);
  t.is(inSoftware, 2);
  const expected = oracleHex('md5', message);
  for (const answer of await Promise.all(finals))
    t.is(Buffer.from(answer).toString('hex'), expected);
  await fed(message, true);
  t.is(inSoftware, 2);
});
