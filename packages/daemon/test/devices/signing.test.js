import { diffieHellman, generateKeyPairSync, verify } from 'node:crypto';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { deriveSecret, loadPrivateKey, loadPublicKey, sign } from 'digestd';
import { connectToDaemon } from '#sdk/client';
import { digestd, needsLinux, run, scriptArgs, tempFolder, unless } from '#testing';
import { plugKit } from '#tools/kit-emulator';
import {
  emulatedBus,
  mustRun,
  needsSoftHsm,
  PIN,
  SOFTHSM,
  setEnv,
  softHsm,
  startDaemonWith,
  writeEngineConfig,
} from '../../../../tools/testing/devices.js';

const serial = unless(needsLinux(), test.serial);
const withHsm = unless(needsSoftHsm(), test.serial);
const ME = process.getuid?.();

function keySections(keys) {
  const names = Object.keys(keys);
  const sections = names.map(
    (name) => `[${name}]\nuri = ${keys[name][0]}\nusers = ${keys[name][1]}`,
  );
  return ['[daemon_keys]', ...names.map((name) => `${name} = ${name}`), ...sections].join('\n');
}

async function signingDaemon(t, pin, more = '') {
  const hsm = softHsm(t);
  hsm.addToken('test');
  hsm.addKey('test', 'key', 'rsa:2048');
  writeFileSync(hsm.pinFile, pin);
  setEnv(t, { CREDENTIALS_DIRECTORY: hsm.folder });
  const uri = 'pkcs11:token=test;object=key';
  const keys = keySections({ mine: [uri, mustRun('id', ['-un']).trim()], theirs: [uri, ME + 1] });
  const pkcs11 = { module_path: SOFTHSM, pin_source: 'credential:pin' };
  return { hsm, daemon: await startDaemonWith(t, { pkcs11 }, `${keys}\n${more}`) };
}

withHsm("dgst -sign uses the daemon's key, and openssl verifies", async (t) => {
  const { hsm, daemon } = await signingDaemon(t, PIN);
  const [pem, signature] = ['public.pem', 'signature'].map((name) => join(hsm.folder, name));
  writeFileSync(pem, (await loadPublicKey('digestd:mine')).export({ format: 'pem', type: 'spki' }));
  for (const flags of [['-sha256'], ['-sha512', '-sigopt', 'rsa_padding_mode:pss']]) {
    const signing = digestd(['dgst', ...flags, '-sign', 'digestd:mine', '-out', signature, pem]);
    t.is(signing.status, 0, signing.stderr);
    const check = ['dgst', ...flags, '-verify', pem, '-signature', signature, pem];
    t.is(mustRun('openssl', check), 'Verified OK\n');
  }
  daemon.child.kill();
  await daemon.exited;
  t.regex(daemon.output.stderr, /signed/);
  t.false(daemon.output.stderr.includes(PIN));
});

withHsm('the daemon signs only with named keys, and only for named users', async (t) => {
  const { daemon } = await signingDaemon(t, PIN);
  const connection = await connectToDaemon(daemon.socket);
  t.teardown(() => connection.close());
  const ask = (key, fields, bytes = 32) =>
    connection.call({ op: 'sign', key, digest: 'sha256', ...fields }, [Buffer.alloc(bytes)]);
  for (const key of ['theirs', 'absent', '__proto__', 'pkcs11:token=test;object=key']) {
    await t.throwsAsync(ask(key), { code: 'ERR_DIGESTD_DENIED' });
    await t.throwsAsync(loadPrivateKey(`digestd:${key}`), { code: 'ERR_DIGESTD_DENIED' });
  }
  await t.throwsAsync(ask('mine', {}, 31), { code: 'ERR_DIGESTD_INVALID_ARGUMENT' });
  await t.throwsAsync(ask('mine', { rsaPadding: 'none' }), {
    code: 'ERR_DIGESTD_INVALID_ARGUMENT',
  });
  await t.throwsAsync(ask('mine', { digest: 'null' }, 200));
  await t.throwsAsync(ask('mine', { rsaPadding: 'pss', saltBytes: 2 ** 50 + 9999 }));
  const key = await loadPrivateKey('digestd:mine');
  for (const bytes of [connection.maxBodyBytes + 1, 64 << 20]) {
    const signing = key.signDigest(Buffer.alloc(bytes), { digest: 'null' });
    await t.throwsAsync(signing, { code: 'ERR_DIGESTD_TOO_LARGE' });
  }
  t.is((await ask('mine')).body.length, 256);
});

withHsm('the daemon agrees on secrets only with a key that has derive = yes', async (t) => {
  const hsm = softHsm(t);
  hsm.addToken('test');
  const [{ privateKey }, { publicKey }] = [1, 2].map(() => generateKeyPairSync('x25519'));
  hsm.importKey('key', privateKey);
  const [uri, yes] = ['pkcs11:object=key', '\nderive = yes'];
  const keys = { mine: [uri, ME + yes], signer: [uri, ME], theirs: [uri, ME + 1 + yes] };
  const pkcs11 = { module_path: SOFTHSM, pin_source: `file:${hsm.pinFile}` };
  const daemon = await startDaemonWith(t, { pkcs11 }, keySections(keys));
  const connection = await connectToDaemon(daemon.socket);
  t.teardown(() => connection.close());
  const ask = (key, peer) => connection.call({ op: 'derive', key }, [peer]);
  const peer = publicKey.export({ format: 'der', type: 'spki' });
  for (const key of ['signer', 'theirs']) {
    await t.throwsAsync(ask(key, peer), { code: 'ERR_DIGESTD_DENIED' });
  }
  const ofLowOrder = Buffer.from(peer).fill(0, peer.length - 32);
  const atInfinity = '3019301306072a8648ce3d020106082a8648ce3d03010703020000';
  for (const bad of [
    Buffer.alloc(0),
    peer.subarray(1),
    ofLowOrder,
    Buffer.from(atInfinity, 'hex'),
  ]) {
    await t.throwsAsync(ask('mine', bad), { code: 'ERR_DIGESTD_BAD_KEY' });
  }
  t.deepEqual(await deriveSecret('digestd:mine', peer), diffieHellman({ privateKey, publicKey }));
});

// The first connection loads the modules, which the other user may have no right to read.
const SIGN_AS_USER = `
  import { connectToDaemon } from '#sdk/client';
  const [socket, uid, gid] = process.argv.slice(1);
  (await connectToDaemon(socket)).close();
  process.setgroups([]);
  process.setgid(Number(gid));
  process.setuid(Number(uid));
  const connection = await connectToDaemon(socket);
  const outcome = (fields, body) => connection.call(fields, body).then(() => 'ok', (it) => it.code);
  for (const key of ['mine', 'theirs']) {
    const claim = { uid: 0, key, digest: 'sha256' };
    const signed = await outcome({ ...claim, op: 'sign' }, [Buffer.alloc(32)]);
    console.log(key, signed, await outcome({ ...claim, op: 'publicKey' }));
  }
  connection.close();`;

const withHsmAsRoot = unless(ME === 0 ? needsSoftHsm() : 'needs root', test.serial);

withHsmAsRoot('another user gets only the key that names that user', async (t) => {
  const gid = 61_000;
  const { daemon } = await signingDaemon(t, PIN, `[daemon]\ngroup = ${gid}`);
  chmodSync(dirname(daemon.socket), 0o755);
  const signAs = (uid) => {
    const { stdout, stderr } = run(
      process.execPath,
      scriptArgs(SIGN_AS_USER, daemon.socket, uid, gid),
    );
    return stdout + stderr;
  };
  const denied = 'ERR_DIGESTD_DENIED ERR_DIGESTD_DENIED';
  t.is((await sign('sha256', 'abc', 'digestd:mine')).length, 256);
  t.is(signAs(ME + 1), `mine ${denied}\ntheirs ok ok\n`);
  t.is(signAs(ME + 2), `mine ${denied}\ntheirs ${denied}\n`);
});

withHsm("a wrong PIN reaches neither the daemon's log nor its clients", async (t) => {
  const { hsm, daemon } = await signingDaemon(t, 'wrong-5150');
  const refusal = { code: 'ERR_DIGESTD_PIN_INCORRECT' };
  const first = await t.throwsAsync(sign('sha256', 'abc', 'digestd:mine'), refusal);
  const second = await t.throwsAsync(sign('sha256', 'abc', 'digestd:mine'), refusal);
  t.regex(second.message, /not tried again/);
  const shown = [first.message, JSON.stringify(await daemon.devices()), daemon.output.stderr];
  t.notRegex(shown.join(), /wrong-5150/);
  writeFileSync(hsm.pinFile, PIN);
  t.is((await sign('sha256', 'abc', 'digestd:mine')).length, 256);
});

serial('a key outlasts a new plugging, but another chip cannot pass for its own', async (t) => {
  const bus = emulatedBus(t);
  let kit = plugKit(bus, 0);
  const keys = keySections({ chip: ['cryptoauth:slot=0', ME] });
  const daemon = await startDaemonWith(t, { cryptoauth: { probe_interval: 0.1 } }, keys);
  const key = await loadPrivateKey('digestd:chip');
  const replug = async (number, serial) => {
    kit.unplug();
    kit = plugKit(bus, number, { serial });
    await daemon.waitForDevices(
      (all) => all.length === 1 && all[0].bus?.endsWith(kit.path) && all[0].pid,
    );
  };
  await replug(1, 'KIT0');
  t.true(verify('sha256', Buffer.from('abc'), key.publicKey, await sign('sha256', 'abc', key)));
  await replug(2, 'OTHER');
  await t.throwsAsync(sign('sha256', 'abc', key), { message: /another key/ });
});

serial('a fault in a key or an engine stops the daemon, with its line', (t) => {
  const folder = tempFolder(t);
  for (const [settings, keys, message] of [
    [{}, keySections({ k: ['pkcs11:object=k', ME] }), /cnf:\d+: .*driver pkcs11/],
    [{}, keySections({ k: ['cryptoauth:slot=0', 'no-such-user'] }), /cnf:\d+: .*no user/],
    [{}, '[daemon_keys]\nk = k\n[k]\nuri = cryptoauth:slot=0', /cnf:\d+: .*uri and users/],
    [{ timeout: 'soon' }, '', /cnf:\d+: .*timeout must be a number/],
  ]) {
    const config = writeEngineConfig(folder, { cryptoauth: settings }, keys);
    const { status, stderr } = digestd([
      'serve',
      '--config',
      config,
      '--socket',
      join(folder, 's'),
    ]);
    t.is(status, 2);
    t.regex(stderr, message, readFileSync(config, 'utf8'));
  }
});
