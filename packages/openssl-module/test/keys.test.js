import { verify, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Worker } from 'node:worker_threads';
import ava from 'ava';
import { PairBio, TlsBio, tlsKeyOptions } from 'digestd/bio';
import { run, scriptArgs, seededFiles, start, startDaemon, unless, waitFor } from '#testing';
import { needsSoftHsm, setEnv } from '../../../tools/testing/devices.js';
import { HEAD, MiB, MODULE, needsModule, startKeyDaemon, WITH_ENGINE } from './support.js';

const reason = needsModule() ?? needsSoftHsm();
const test = unless(reason, ava.serial);
const cleanUps = [];
let daemon;

ava.before(async () => {
  if (reason) return;
  const owner = { teardown: (cleanUp) => cleanUps.unshift(cleanUp) };
  daemon = await startKeyDaemon(owner);
  setEnv(owner, daemon.env);
});
ava.after.always(() => cleanUps.map((cleanUp) => cleanUp()));

// Those of the two certificates come first.
let signatures = 2;

/** Runs `work`, and checks by the daemon's log that it has signed so many times more. */
async function signed(t, work, count = 1) {
  const result = await work();
  signatures += count;
  const logged = () => daemon.output.stderr.match(/"signed"/g)?.length;
  await waitFor("the daemon's log", () => logged() >= signatures);
  t.is(logged(), signatures);
  return result;
}

async function sClient(t, port, name, flags) {
  const trust = ['-CAfile', daemon.certificates[name], '-verify_return_error'];
  const args = ['s_client', '-connect', `127.0.0.1:${port}`, ...trust, '-ign_eof', ...flags];
  const { child, output, exited } = start(t, 'openssl', args);
  child.stdin.on('error', () => {}).end('GET / HTTP/1.0\r\n\r\n');
  await exited;
  return output.stdout + output.stderr;
}

async function serveHttps(t, name) {
  const options = {
    ...tlsKeyOptions(`digestd:${name}`),
    cert: readFileSync(daemon.certificates[name]),
  };
  const server = createServer(options, (_, response) => response.end('served'));
  t.teardown(() => server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

const HANDSHAKES = [
  ['rsa', '1.3', 'RSA-PSS', []],
  ['rsa', '1.3', 'RSA-PSS', ['-sigalgs', 'rsa_pss_rsae_sha512']],
  ['rsa', '1.2', 'RSA-PSS', []],
  ['rsa', '1.2', 'RSA', ['-sigalgs', 'RSA+SHA384']],
  ['ec', '1.3', 'ECDSA', []],
  ['ec', '1.2', 'ECDSA', []],
];

async function checkHandshakes(t, name, port) {
  for (const [, version, scheme, flags] of HANDSHAKES.filter(([key]) => key === name)) {
    const protocol = `-tls${version.replace('.', '_')}`;
    const said = await signed(t, () => sClient(t, port, name, [protocol, ...flags]));
    t.regex(said, new RegExp(`Peer signature type: ${scheme}\n.*New, TLSv${version},`, 's'));
    t.regex(said, /Verification: OK.*HTTP\/1.\d 200/s);
  }
}

for (const name of ['rsa', 'ec']) {
  test(`https serves TLS 1.2 and 1.3 with the daemon's ${name} key`, async (t) => {
    await checkHandshakes(t, name, (await serveHttps(t, name)).address().port);
  });

  test(`openssl s_server serves TLS 1.2 and 1.3 with the daemon's ${name} key`, async (t) => {
    const keys = ['-key', `digestd:${name}`, '-cert', daemon.certificates[name]];
    const args = ['s_server', ...WITH_ENGINE, ...keys, '-accept', '127.0.0.1:0', '-www'];
    const { output } = start(t, 'openssl', args);
    const [, port] = await waitFor('s_server', () => /ACCEPT .*:(\d+)/.exec(output.stdout));
    await checkHandshakes(t, name, port);
  });

  test(`TlsBio takes the daemon's ${name} key, at either end`, async (t) => {
    const cert = readFileSync(daemon.certificates[name]);
    const identity = { key: `digestd:${name}`, cert, ca: cert };
    const [near, far] = PairBio.create();
    const client = new TlsBio({ host: 'server.test', ...identity }).push(near);
    const server = new TlsBio({ server: true, requestCert: true, ...identity }).push(far);
    t.teardown(() => Promise.all([client.freeAll(), server.freeAll()]));
    const talk = () => Promise.all([text(server), client.writeAll('private'), client.end()]);
    t.is((await signed(t, talk, 2))[0], 'private');
    t.true(server.socket.authorized);
  });
}

test('RSA key exchange fails the handshake, and the server goes on', async (t) => {
  const { port } = (await serveHttps(t, 'rsa')).address();
  const said = await sClient(t, port, 'rsa', ['-tls1_2', '-cipher', 'AES128-GCM-SHA256']);
  t.regex(said, /alert decrypt error/);
  t.regex(await signed(t, () => sClient(t, port, 'rsa', [])), /served/);
});

test('openssl dgst signs a long file, which the daemon hashes too', async (t) => {
  const [{ path, data }] = seededFiles(daemon.folder, [3 * MiB]);
  const env = { DIGESTD_OFFLOAD: 'always' };
  const pss = ['-sigopt', 'rsa_padding_mode:pss'];
  const dgst = (name, flags) =>
    run('openssl', ['dgst', ...WITH_ENGINE, '-sign', `digestd:${name}`, ...flags, path], {
      env,
      encoding: 'buffer',
    });
  const cases = [
    ['rsa', [], {}],
    ['rsa', [...pss, '-sigopt', 'rsa_pss_saltlen:max'], { padding: 6, saltLength: 222 }],
    ['rsa', [...pss, '-sigopt', 'rsa_pss_saltlen:7'], { padding: 6, saltLength: 7 }],
    ['ec', [], {}],
  ];
  for (const [name, flags, options] of cases) {
    const { stdout, stderr } = await signed(t, () => dgst(name, flags));
    const { publicKey: key } = new X509Certificate(readFileSync(daemon.certificates[name]));
    t.true(verify('sha256', data, { key, ...options }, stdout), `${stderr}`);
  }
  t.is(daemon.status().bytesHashed, cases.length * (3 * MiB - HEAD));
  t.regex(`${dgst('rsa', [...pss, '-sigopt', 'rsa_mgf1_md:sha1']).stderr}`, /PSS with the same/);
  t.regex(`${dgst('absent', []).stderr}`, /no such key.*gives the user \d+ no key/);
});

test('with the ENGINE as the default, a key from a file still signs', (t) => {
  const key = join(daemon.folder, 'software.pem');
  run('openssl', ['genpkey', '-algorithm', 'RSA', '-out', key]);
  const sign = (...flags) => run('openssl', ['dgst', ...flags, '-sign', key, '-hex', key]).stdout;
  t.regex(sign(), /= [\da-f]{512}$/m);
  t.is(sign('-engine', MODULE).split('= ')[1], sign().split('= ')[1]);
});

test('a key that cannot serve TLS says what to do', async (t) => {
  for (const [key, code, message] of [
    ['digestd:absent', 'DENIED', /digestd:absent.*\[daemon_keys\]/],
    ['digestd:theirs', 'DENIED', /\[daemon_keys\]/],
    ['digestd:ed', 'BAD_KEY', /only RSA and EC/],
    ['digestd:missing', 'DEVICE_UNAVAILABLE', /dgst -sign says why/],
    ['digestd:a"b', 'INVALID_ARGUMENT', /digestd:NAME/],
    ['pkcs11:object=rsa?pin-value=secret', 'INVALID_ARGUMENT', /^(?!.*secret).*\[daemon_keys\]/],
  ]) {
    const expected = { code: `ERR_DIGESTD_${code}`, message };
    t.throws(() => tlsKeyOptions(key), expected);
    await t.throwsAsync(
      new TlsBio({ server: true, key }).push(PairBio.create()[0]).handshake(),
      expected,
    );
  }
  setEnv(t, (await startDaemon(t)).env);
  t.throws(() => tlsKeyOptions('digestd:rsa'), { code: 'ERR_DIGESTD_DENIED' });
});

test('a runtime with no ENGINE says what to do', (t) => {
  // What Node's TLS sees in a build with OPENSSL_NO_ENGINE.
  const source = `
    import { createSecureContext } from 'node:tls';
    import { tlsKeyOptions } from 'digestd/bio';
    Object.getPrototypeOf(createSecureContext().context).setEngineKey = undefined;
    tlsKeyOptions('digestd:ec');`;
  t.regex(
    run(process.execPath, scriptArgs(source)).stderr,
    /cannot load an OpenSSL ENGINE.*Use a build of Node/,
  );
});

test('a worker loads a key after the main thread has', async (t) => {
  const options = tlsKeyOptions('digestd:ec');
  const source = `require('node:worker_threads').parentPort.postMessage(require('digestd/bio').tlsKeyOptions('digestd:ec'))`;
  t.deepEqual(await once(new Worker(source, { eval: true }), 'message'), [options]);
});

test('a daemon that is down fails the handshake, and the server goes on once it is back', async (t) => {
  const server = await serveHttps(t, 'ec');
  const get = () => sClient(t, server.address().port, 'ec', []);
  daemon.child.kill('SIGKILL');
  await daemon.exited;
  const [said, [error]] = await Promise.all([get(), once(server, 'tlsClientError')]);
  t.regex(said, /alert internal error/);
  t.regex(error.message, /no daemon answers/);
  t.throws(() => tlsKeyOptions('digestd:ec'), { code: 'ERR_DIGESTD_NO_DAEMON' });
  await startDaemon(t, { socket: daemon.socket, args: daemon.args });
  t.regex(await get(), /served/);
});
