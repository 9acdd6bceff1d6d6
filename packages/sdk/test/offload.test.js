import { once } from 'node:events';
import { chmodSync, cpSync, truncateSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import ava from 'ava';
import { DigestContext, digest, digestFile, digestFiles } from 'digestd';
import { encodeFrame, FrameDecoder, FrameType } from '#protocol';
import { connectedDaemon } from '#sdk';
import {
  CLI,
  countDescriptors,
  oracleHex,
  ROOT,
  run,
  scriptArgs,
  seededBytes,
  seededFiles,
  start,
  startDaemon,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { collect } from './support/file-cases.js';
import { checkRandomStreams } from './support/stream-cases.js';

// The process has one connection, and its environment names one socket.
const test = ava.serial;
const MiB = 1024 * 1024;
// Large enough to be offloaded even by a daemon's only client.
const DATA = seededBytes(64 * MiB);
const SHA256 = oracleHex('sha256', DATA);
const ALWAYS = { offload: 'always' };

async function useDaemon(t, socket) {
  const daemon = await startDaemon(t, { socket });
  process.env.DIGESTD_SOCKET = daemon.socket;
  t.teardown(() => connectedDaemon()?.close());
  await digest('md5', '', ALWAYS);
  return daemon;
}

async function kill(daemon) {
  daemon.child.kill('SIGKILL');
  await daemon.exited;
}

/** Calls `midway` with bytes still on their way, and goes on. */
async function hashWithBreak(options, midway) {
  const context = new DigestContext('sha256', options);
  for (let at = 0; at < DATA.length; at += MiB / 4) {
    await context.update(DATA.subarray(at, at + MiB / 4));
    if (at === 56 * MiB) await midway();
  }
  return (await context.final()).toString('hex');
}

test('with always, streams in any cuts go by the daemon and match OpenSSL', async (t) => {
  const daemon = await useDaemon(t);
  await checkRandomStreams(t, { streams: 150, maxBytes: MiB / 2, ...ALWAYS });
  t.true(daemon.status().bytesHashed > 30 * MiB);
});

test('auto offloads large input, and keeps the small, the keyed and what has no state', async (t) => {
  const daemon = await useDaemon(t);
  await digest('sha256', DATA.subarray(0, 100_000));
  await digest('blake2b512', DATA, { key: Buffer.from('secret'), ...ALWAYS });
  await digest('ripemd160', DATA);
  await digest('sha256', DATA, { offload: 'never' });
  t.is(daemon.status().bytesHashed, 0);
  t.is((await digest('sha256', DATA)).toString('hex'), SHA256);
  const { bytesHashed } = daemon.status();
  // As the only client, it goes back to its own lanes part of the way through.
  t.true(bytesHashed >= 16 * MiB && bytesHashed < DATA.length, `${bytesHashed}`);
});

test("a daemon's only client keeps a middling file, which it offloads beside others", async (t) => {
  const daemon = await useDaemon(t);
  const [{ path }] = seededFiles(tempFolder(t), [2 * MiB]);
  const jobsFor = async (work) => {
    const { jobs } = daemon.status();
    await work();
    return daemon.status().jobs - jobs;
  };
  const probeThenAuto = async () => {
    await digest('md5', '', ALWAYS);
    await digestFile('md5', path);
  };
  t.is(await jobsFor(probeThenAuto), 1);

  const endless = join(tempFolder(t), 'endless');
  writeFileSync(endless, '');
  truncateSync(endless, 2 ** 40);
  start(t, process.execPath, [CLI, 'sum', endless], { env: daemon.env });
  await waitFor('the other client', () => daemon.status().inFlight.descriptors > 0);
  t.is(await jobsFor(probeThenAuto), 2);
});

test('with always, the daemon holds a digest that has no state', async (t) => {
  const daemon = await useDaemon(t);
  const data = DATA.subarray(0, MiB);
  const context = new DigestContext('sm3', ALWAYS);
  await context.update(data);
  const twin = await context.copy();
  await twin.update('x');
  t.is((await context.final()).toString('hex'), oracleHex('sm3', data));
  t.like(daemon.status(), { bytesHashed: MiB + 1, inFlight: { contexts: 1 } });
  t.is(
    (await twin.final()).toString('hex'),
    oracleHex('sm3', Buffer.concat([data, Buffer.from('x')])),
  );
});

for (const signal of ['SIGKILL', 'SIGSTOP', 'SIGTERM']) {
  test(`a stream and a scan outlive the daemon's ${signal}`, async (t) => {
    const daemon = await useDaemon(t);
    const [{ path }] = seededFiles(tempFolder(t), [DATA.length]);
    let scan;
    const streamed = await hashWithBreak({}, async () => {
      const results = digestFiles('sha256', Array(6).fill(path));
      scan = [(await results.next()).value];
      daemon.child.kill(signal);
      scan.push(...(await collect(results)));
    });
    t.is(streamed, SHA256);
    t.deepEqual(
      scan.map(({ digests }) => digests[0].toString('hex')),
      Array(6).fill(SHA256),
    );
  });
}

test('a client finds a daemon that has come back', async (t) => {
  const first = await useDaemon(t);
  await kill(first);
  t.is((await digest('sha256', DATA)).toString('hex'), SHA256);
  const second = await startDaemon(t, { socket: first.socket });
  await waitFor('work to reach the new daemon', async () => {
    t.is((await digest('sha256', DATA)).toString('hex'), SHA256);
    return second.status().bytesHashed > 0;
  });
});

test('with always, a daemon that is lost or absent is a coded error', async (t) => {
  const daemon = await useDaemon(t);
  const [{ path }] = seededFiles(tempFolder(t), [10]);
  const lost = await t.throwsAsync(hashWithBreak(ALWAYS, () => kill(daemon)));
  t.regex(lost.code, /^ERR_DIGESTD_(DAEMON_LOST|NO_DAEMON)$/);
  const absent = { code: 'ERR_DIGESTD_NO_DAEMON', message: /digestd serve/ };
  await t.throwsAsync(digest('sha256', '', ALWAYS), absent);
  await t.throwsAsync(digest('sm3', '', ALWAYS), absent);
  await t.throwsAsync(digestFile('sha256', path, ALWAYS), absent);
  await t.throwsAsync(collect(digestFiles('sha256', [path], ALWAYS)), absent);
  process.env.DIGESTD_SOCKET = `/${'x'.repeat(107)}`;
  await t.throwsAsync(digest('md5', '', ALWAYS), { code: 'ERR_DIGESTD_SOCKET_PATH' });
  await t.throwsAsync(digest('md5', '', { offload: 'yes' }), {
    code: 'ERR_DIGESTD_INVALID_ARGUMENT',
  });
});

test("a signal, or the client's death, frees what the daemon holds", async (t) => {
  const daemon = await useDaemon(t);
  const path = join(tempFolder(t), 'huge');
  writeFileSync(path, '');
  truncateSync(path, 2 ** 40);
  const isBusy = () => daemon.status().inFlight.descriptors > 0;
  const isIdle = () => {
    const { inFlight, lanes } = daemon.status();
    return inFlight.requests + inFlight.descriptors + lanes.busyLanes + lanes.queuedJobs === 0;
  };

  const controller = new AbortController();
  const hashing = digestFile('sha256', path, { signal: controller.signal });
  await waitFor('the daemon to start', isBusy);
  controller.abort();
  await t.throwsAsync(hashing, { code: 'ERR_DIGESTD_ABORTED' });
  await waitFor('the daemon to stop', isIdle);

  const script = `
    import { digest, digestFile } from 'digestd';
    await digest('md5', Buffer.alloc(1 << 24));
    await digestFile('md5', process.argv[1]);`;
  const sharedBytes = daemon.status().inFlight.sharedBytes;
  const client = start(t, process.execPath, scriptArgs(script, path), { cwd: ROOT });
  await waitFor('the daemon to start', isBusy);
  client.child.kill('SIGKILL');
  await waitFor('the daemon to stop', isIdle);
  t.is(daemon.status().inFlight.sharedBytes, sharedBytes);
});

/** Stands in for a daemon of another release, or a broken one. */
async function fakeDaemon(t, answer) {
  const server = createServer((socket) => {
    const decoder = new FrameDecoder(1 << 20);
    socket.on('error', () => {});
    socket.on('data', (bytes) => {
      for (const frame of decoder.push(bytes)) {
        for (const reply of answer(frame)) socket.write(Buffer.concat(encodeFrame(reply)));
      }
    });
  });
  const path = join(tempFolder(t), 'fake.sock');
  await new Promise((resolve) => server.listen(path, resolve));
  t.teardown(() => server.close());
  return path;
}

const limits = {
  frameBytes: 65536,
  requests: 9,
  descriptors: 9,
  bytes: 1e6,
  contexts: 0,
  sharedBytes: 0,
};
const welcome = { version: 1, operations: ['advance', 'file'], laneAlgorithms: ['sha256'], limits };
const refusal = (id, code) => ({ type: FrameType.error, id, fields: { code, message: 'no' } });
const greeting = (fields) => [{ type: FrameType.welcome, fields }];
const STRANGERS = {
  'speaks only a later version': () => [refusal(0, 'ERR_DIGESTD_PROTOCOL_VERSION')],
  'welcomes with a version that was not offered': () => greeting({ ...welcome, version: 2 }),
  'has new frames and fields, and none of our operations': ({ type, id }) =>
    type === FrameType.hello
      ? [...greeting({ ...welcome, later: true }), { type: 200 }]
      : [refusal(id, 'ERR_DIGESTD_UNSUPPORTED')],
  'answers with too few bytes': ({ type, id }) =>
    type === FrameType.hello
      ? greeting(welcome)
      : [{ type: FrameType.reply, id, fields: { size: 1 }, body: [Buffer.alloc(8)] }],
};

for (const [title, answer] of Object.entries(STRANGERS)) {
  test(`a client does without a daemon that ${title}`, async (t) => {
    let frames = 0;
    const DIGESTD_SOCKET = await fakeDaemon(t, (frame) => ++frames && answer(frame));
    const [{ path }] = seededFiles(tempFolder(t), [DATA.length]);
    const script = `
      import { readFileSync } from 'node:fs';
      import { digest, digestFile } from 'digestd';
      const path = process.argv[1];
      console.log((await digest('sha256', readFileSync(path))).toString('hex'));
      console.log((await digestFile('sha256', path)).toString('hex'));
      await digestFile('sha256', path, { offload: 'always' }).catch(({ code }) => console.log(code));`;
    const client = start(t, process.execPath, scriptArgs(script, path), {
      cwd: ROOT,
      env: { DIGESTD_SOCKET },
    });
    t.is(await client.exited, 0);
    t.regex(client.output.stdout, new RegExp(`^${SHA256}\n${SHA256}\nERR_DIGESTD_\\w+\n$`));
    t.true(frames > 0);
  });
}

const asRoot = unless(process.geteuid?.() === 0 ? undefined : 'needs root', test);
const NOBODY = { uid: 65534, gid: 65534 };

/** The built package, where another user can read it, with a folder in which anyone may write. */
function sharedInstall(t) {
  const folder = tempFolder(t);
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  chmodSync(folder, 0o777);
  return folder;
}

const TRY_ALWAYS = `
  import { digest } from 'digestd';
  await digest('md5', '', { offload: 'always' }).then(() => console.log('served'), (e) => console.log(e.message));`;

function serveFrom(t, cwd, options, user) {
  const script = `
    import { Daemon } from 'digestd/daemon';
    await Daemon.start(JSON.parse(process.argv[1]));
    console.log('ready');`;
  const daemon = start(t, process.execPath, scriptArgs(script, JSON.stringify(options)), {
    cwd,
    ...user,
  });
  return waitFor('the daemon', () => daemon.output.stdout || daemon.output.stderr);
}

asRoot("a client does not trust another user's daemon", async (t) => {
  const cwd = sharedInstall(t);
  const env = { DIGESTD_SOCKET: join(cwd, 's') };
  t.is(await serveFrom(t, cwd, { socket: env.DIGESTD_SOCKET }, NOBODY), 'ready\n');
  const ask = (user) => run(process.execPath, scriptArgs(TRY_ALWAYS), { cwd, env, ...user }).stdout;
  t.is(ask(NOBODY), 'served\n');
  t.regex(ask({}), /the user 65534, who is neither this user nor root/);
});

asRoot(
  'the daemon serves its own user and its group, whatever the mode of its socket',
  async (t) => {
    const cwd = sharedInstall(t);
    const env = { DIGESTD_SOCKET: join(cwd, 's') };
    await serveFrom(t, cwd, { socket: env.DIGESTD_SOCKET, group: 4242 });
    const ask = (user) =>
      run(process.execPath, scriptArgs(TRY_ALWAYS), { cwd, env, ...user }).stdout;
    t.is(ask({ ...NOBODY, gid: 4242 }), 'served\n');
    t.regex(ask(NOBODY), /permission denied/);
    chmodSync(env.DIGESTD_SOCKET, 0o666);
    t.regex(ask(NOBODY), /The user 65534 may not use this daemon/);
  },
);

asRoot('root offloads only when asked', async (t) => {
  const folder = tempFolder(t);
  const daemon = await startDaemon(t, { socket: join(folder, 'digestd.sock') });
  const script = `
    import { digest } from 'digestd';
    await digest('md5', Buffer.alloc(1 << 24), { offload: process.argv[1] });`;
  const env = { DIGESTD_SOCKET: '', XDG_RUNTIME_DIR: folder };
  for (const [offload, bytesHashed] of [
    ['auto', 0],
    ['always', 1 << 24],
  ]) {
    run(process.execPath, scriptArgs(script, offload), { cwd: ROOT, env });
    t.is(daemon.status().bytesHashed, bytesHashed);
  }
});

test('a signal also frees a file that the daemon hashes on an engine with no lanes', async (t) => {
  const daemon = await useDaemon(t);
  const path = join(tempFolder(t), 'endless');
  writeFileSync(path, '');
  truncateSync(path, 2 ** 40);
  const controller = new AbortController();
  const hashed = digestFile('sm3', path, { ...ALWAYS, signal: controller.signal });
  await waitFor('the daemon to have the file', () => daemon.status().inFlight.descriptors > 0);
  controller.abort();
  await t.throwsAsync(hashed, { code: 'ERR_DIGESTD_ABORTED' });
  await waitFor('the daemon to let go', () => daemon.status().inFlight.descriptors === 0);
});

test('a worker thread that ends takes its connection with it, and warns of nothing', async (t) => {
  const daemon = await useDaemon(t);
  const source = `
    import { workerData } from 'node:worker_threads';
    const { digest } = await import(workerData);
    await digest('md5', 'abc', { offload: 'always' });`;
  const runWorker = async () => {
    const url = new URL(`data:text/javascript,${encodeURIComponent(source)}`);
    const worker = new Worker(url, { workerData: import.meta.resolve('digestd'), stderr: true });
    const [said] = await Promise.all([worker.stderr.toArray(), once(worker, 'exit')]);
    t.is(said.join(''), '');
  };
  const before = countDescriptors();
  await runWorker();
  t.is(countDescriptors(), before);
  await waitFor('the daemon to forget it', () => daemon.status().inFlight.sharedBytes <= 16 * MiB);
});

test('a worker thread that ends while it shares memory leaves no descriptor', async (t) => {
  const source = `
    const { socketAddon } = await import(${JSON.stringify(import.meta.resolve('#system/socket'))});
    socketAddon().createSharedMemory(4096);`;
  const before = countDescriptors();
  await once(new Worker(new URL(`data:text/javascript,${encodeURIComponent(source)}`)), 'exit');
  t.true(countDescriptors() <= before);
});
