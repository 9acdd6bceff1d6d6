import {
  closeSync,
  existsSync,
  openSync,
  readFileSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import { Daemon } from 'digestd/daemon';
import fc from 'fast-check';
import { encodeFrame, FrameType } from '#protocol';
import { socketAddon } from '#system/socket';
import { countDescriptors, oracleHex, ROOT, run, startDaemon, tempFolder, waitFor } from '#testing';
import { fileRequest, HELLO, lastBytes, ownDaemon, RawClient } from './support/raw-client.js';

const test = ava.serial;
const ABC = { body: Buffer.from('abc') };
const ABC_MD5 = oracleHex('md5', 'abc');

function openFor(t, path, flags = 'r') {
  const fd = openSync(path, flags);
  t.teardown(() => closeSync(fd));
  return fd;
}

function openFile(t, { bytes, flags } = {}) {
  const path = join(tempFolder(t), 'file');
  writeFileSync(path, 'abc');
  if (bytes) truncateSync(path, bytes);
  return openFor(t, path, flags);
}

async function stillServes(t, socket) {
  const other = await RawClient.greeted(t, socket);
  t.is(await other.outcome(lastBytes('md5'), ABC), ABC_MD5);
  other.socket.close();
}

function holdsNothing(daemon) {
  const isEmpty = () => Object.values(daemon.status().inFlight).every((count) => count === 0);
  return waitFor('the daemon to hold nothing', isEmpty);
}

test('only a read-only, regular, local file is hashed', async (t) => {
  const { daemon, socket } = await ownDaemon(t);
  const client = await RawClient.greeted(t, socket);
  const pipe = join(tempFolder(t), 'pipe');
  run('mkfifo', [pipe]);
  const refused = [
    openFor(t, pipe, 'r+'),
    openFor(t, '/proc/self/environ'),
    openFor(t, '/dev/zero'),
    openFor(t, tempFolder(t)),
    openFile(t, { flags: 'r+' }),
    openFile(t, { flags: 'a' }),
  ];
  for (const algorithm of ['md5', 'sm3']) {
    const ask = (fd) => client.outcome(fileRequest(algorithm), { descriptors: [fd] });
    for (const fd of refused) t.is(await ask(fd), 'ERR_DIGESTD_BAD_DESCRIPTOR');
    t.is(await ask(openFile(t)), oracleHex(algorithm, 'abc'));
  }
  await holdsNothing(daemon);
});

test("nothing is opened or loaded at a client's word", async (t) => {
  const { socket } = await ownDaemon(t);
  const client = await RawClient.greeted(t, socket);
  const path = join(ROOT, 'examples/example-engine.mjs');
  const descriptors = [openFile(t)];
  t.is(await client.outcome({ ...fileRequest('md5'), path }), 'ERR_DIGESTD_PROTOCOL');
  for (const method of [{ engine: path }, { engine: 'example', module: { path, steps: [] } }]) {
    t.is(
      await client.outcome(fileRequest('sha1', method), { descriptors }),
      'ERR_DIGESTD_UNKNOWN_ENGINE',
    );
  }
});

test('memory that could shrink is not mapped, and a range must lie inside', async (t) => {
  const { daemon, socket } = await ownDaemon(t);
  const client = await RawClient.greeted(t, socket);
  const memory = socketAddon().createSharedMemory(4096);
  t.teardown(() => socketAddon().closeDescriptor(memory));
  socketAddon().mapSharedMemory(memory, 4096, true).write('abc', 10);
  const share = (bytes, fd) => client.outcome({ op: 'share', bytes }, { descriptors: [fd] });
  const hash = (offset) => client.outcome({ ...lastBytes('md5'), shared: [{ offset, bytes: 3 }] });

  t.is(await hash(10), 'ERR_DIGESTD_PROTOCOL');
  t.is(await share(3, openFile(t)), 'ERR_DIGESTD_BAD_DESCRIPTOR');
  t.is(await share(8192, memory), 'ERR_DIGESTD_BAD_DESCRIPTOR');
  t.is(await share(2 ** 30, memory), 'ERR_DIGESTD_LIMIT');
  t.is(await share(4096, memory), '');
  t.is(await hash(10), ABC_MD5);
  t.is(await hash(4094), 'ERR_DIGESTD_PROTOCOL');
  client.socket.close();
  await holdsNothing(daemon);
});

for (const [limit, value] of Object.entries({
  requestsPerClient: 3,
  descriptorsPerClient: 3,
  requests: 3,
  descriptors: 3,
})) {
  test(`past the limit on ${limit}, a request is refused at once`, async (t) => {
    const { daemon, socket } = await ownDaemon(t, { limits: { [limit]: value } });
    const descriptors = [openFile(t, { bytes: 2 ** 40 })];
    const greedy = await RawClient.greeted(t, socket);
    const ids = [1, 2, 3].map(() => greedy.request(fileRequest('md5'), { descriptors }));
    await waitFor('the work to start', () => daemon.status().inFlight.requests === 3);
    const isShared = !limit.endsWith('PerClient');
    const next = isShared ? await RawClient.greeted(t, socket) : greedy;
    t.is(await next.outcome(fileRequest('md5'), { descriptors }), 'ERR_DIGESTD_LIMIT');
    if (!isShared) await stillServes(t, socket);
    for (const id of ids) greedy.send({ type: FrameType.cancel, id });
    for (const id of ids) t.is((await greedy.answer(id)).fields.code, 'ERR_DIGESTD_ABORTED');
    t.is(await next.outcome(fileRequest('md5'), { descriptors: [openFile(t)] }), ABC_MD5);
    t.is(daemon.status().refused, 1);
  });
}

test('bytes, contexts, frames and connections have limits', async (t) => {
  const limits = { bytesPerClient: 1000, contextsPerClient: 1, frameBytes: 20_000, connections: 2 };
  const { daemon, socket } = await ownDaemon(t, { limits });
  const client = await RawClient.greeted(t, socket);
  t.like(client.welcome.limits, { bytes: 1000, contexts: 1, frameBytes: 20_000 });
  t.is(await client.outcome(lastBytes('md5'), { body: Buffer.alloc(1001) }), 'ERR_DIGESTD_LIMIT');
  const open = { op: 'open', method: { algorithm: 'sm3' } };
  t.deepEqual([await client.outcome(open), await client.outcome(open)], ['', 'ERR_DIGESTD_LIMIT']);

  const second = await RawClient.greeted(t, socket);
  t.is(await new RawClient(t, socket).dismissal(), 'ERR_DIGESTD_LIMIT');
  client.request(lastBytes('md5'), { body: Buffer.alloc(20_001) });
  t.is(await client.dismissal(), 'ERR_DIGESTD_LIMIT');
  t.is(await second.outcome(lastBytes('md5'), ABC), ABC_MD5);
  await holdsNothing(daemon);
});

test('a context whose update was refused gives no digest', async (t) => {
  const { socket } = await ownDaemon(t, { limits: { bytesPerClient: 1000 } });
  const client = await RawClient.greeted(t, socket);
  const { context } = (await client.call({ op: 'open', method: { algorithm: 'md5' } })).fields;
  client.request({ op: 'update', context, offset: 0 }, { body: Buffer.alloc(2000) });
  t.is(
    await client.outcome({ op: 'final', context, offset: 2000 }),
    'ERR_DIGESTD_INVALID_ARGUMENT',
  );
});

test('a client that stalls is dropped, and holds nobody up', async (t) => {
  const { daemon, socket } = await ownDaemon(t, { limits: { stallMs: 500 } });
  const idle = await RawClient.greeted(t, socket);
  const silent = new RawClient(t, socket);
  const halfway = await RawClient.greeted(t, socket);
  halfway.socket.write([encodeFrame(HELLO)[0].subarray(0, 20)]);
  const hoarder = await RawClient.greeted(t, socket);
  hoarder.send({ type: FrameType.ping, descriptors: 0 }, [openFile(t)]);
  const deaf = await RawClient.greeted(t, socket);
  deaf.socket.setPaused(true);
  for (let i = 0; i < 3000; i++) deaf.request({ op: 'status' });

  await stillServes(t, socket);
  for (const client of [silent, halfway, hoarder])
    t.is(await client.dismissal(), 'ERR_DIGESTD_LIMIT');
  await waitFor('only the idle client to be left', () => daemon.status().connections === 1);
  t.is(await idle.outcome(lastBytes('md5'), ABC), ABC_MD5);
  await holdsNothing(daemon);
});

test('breaches of the protocol end the connection, with the reason', async (t) => {
  const { socket } = await ownDaemon(t);
  const breaches = [
    ['ERR_DIGESTD_PROTOCOL', { type: FrameType.request, id: 1, fields: { op: 'status' } }],
    ['ERR_DIGESTD_PROTOCOL_VERSION', { ...HELLO, fields: { protocol: 'digestd', versions: [2] } }],
    ['ERR_DIGESTD_PROTOCOL', HELLO, { type: FrameType.request, id: 0, fields: { op: 'status' } }],
    ['ERR_DIGESTD_PROTOCOL', HELLO, { type: FrameType.request, id: 1, descriptors: 1 }],
  ];
  for (const [code, ...frames] of breaches) {
    const client = new RawClient(t, socket);
    for (const frame of frames) client.send(frame);
    t.is(await client.dismissal(), code);
  }
});

test('a newer client is served: versions, fields, frames and operations that are unknown', async (t) => {
  const { socket } = await ownDaemon(t);
  const client = new RawClient(t, socket);
  client.send({ ...HELLO, fields: { protocol: 'digestd', versions: [3, 2, 1], later: true } });
  t.is((await client.answer(0)).fields.version, 1);
  client.send({ type: 200, fields: { later: true } }, [openFile(t)]);
  t.is(await client.outcome({ op: 'later' }), 'ERR_DIGESTD_UNSUPPORTED');
  t.is(await client.outcome({ ...lastBytes('md5'), later: [1] }, ABC), ABC_MD5);
});

test('any requests at all get one answer each, and leave nothing behind', async (t) => {
  const { daemon, socket } = await ownDaemon(t);
  const fd = openFile(t);
  await stillServes(t, socket);
  await waitFor('the last client to go', () => daemon.status().connections === 0);
  const descriptorsBefore = countDescriptors();
  const client = await RawClient.greeted(t, socket);
  const orJunk = (sane) => fc.oneof({ arbitrary: sane, weight: 9 }, fc.jsonValue({ maxDepth: 1 }));
  const small = orJunk(fc.nat(3));
  const method = orJunk(
    fc.record({ algorithm: orJunk(fc.constantFrom('md5', 'sm3', 'blake3', 'shake128-8')) }),
  );
  const request = fc.record({
    fields: fc.record({
      op: orJunk(fc.constantFrom(...client.welcome.operations, 'constructor')),
      method,
      methods: orJunk(fc.array(method, { maxLength: 10 })),
      context: small,
      offset: orJunk(fc.constant(0)),
      bytes: small,
      stateBytes: orJunk(fc.constantFrom(0, 0, 24, 40)),
      outputBytes: fc.option(small),
      final: orJunk(fc.boolean()),
    }),
    body: fc.oneof(fc.constant(new Uint8Array(0)), fc.uint8Array({ minLength: 24, maxLength: 60 })),
    descriptors: fc.constantFrom(undefined, [fd], [fd], [fd, fd]),
  });
  const types = new Set();
  for (let seed = 0; seed < 20; seed++) {
    const requests = fc.sample(request, { seed, numRuns: 100 });
    const ids = requests.map(({ fields, ...extras }) => client.request(fields, extras));
    for (const id of ids) types.add((await client.answer(id)).type);
  }
  t.deepEqual([...types].sort(), [FrameType.reply, FrameType.error]);
  t.deepEqual(client.frames, []);
  client.socket.close();
  await holdsNothing(daemon);
  const isOpen = () =>
    run('ls', ['-l', `/proc/${process.pid}/fd`]).stdout.split('/file\n').length > 2;
  await waitFor('the descriptors to close', () => !isOpen());
  t.true(countDescriptors() < descriptorsBefore + 100);
});

test('the socket is private, and only a stale one is replaced', async (t) => {
  const killed = await startDaemon(t);
  const { socket } = killed;
  t.is(statSync(socket).mode & 0o777, 0o600);
  await t.throwsAsync(Daemon.start({ socket }), { code: 'ERR_DIGESTD_SOCKET_IN_USE' });
  await stillServes(t, socket);
  killed.child.kill('SIGKILL');
  await killed.exited;
  const { daemon } = await ownDaemon(t, { socket });
  await stillServes(t, socket);
  await daemon.close();
  t.false(existsSync(socket));

  writeFileSync(socket, 'precious');
  await t.throwsAsync(Daemon.start({ socket }), { code: 'ERR_DIGESTD_SOCKET_PATH' });
  t.is(readFileSync(socket, 'utf8'), 'precious');
  const tooLong = { code: 'ERR_DIGESTD_SOCKET_PATH', message: /the system allows 107/ };
  await t.throwsAsync(Daemon.start({ socket: socket + 'x'.repeat(100) }), tooLong);
});

test('a daemon that drains finishes what is under way', async (t) => {
  const { daemon, socket } = await ownDaemon(t);
  const client = await RawClient.greeted(t, socket);
  const id = client.request(fileRequest('sha1'), {
    descriptors: [openFile(t, { bytes: 2 ** 27 })],
  });
  const drained = daemon.drain(120_000);
  t.false(existsSync(socket));
  t.is((await client.answer(0)).type, FrameType.goodbye);
  t.is((await client.answer(id)).fields.size, 2 ** 27);
  await drained;
});

test("an XOF's output counts against the client's bytes", async (t) => {
  const { socket } = await ownDaemon(t);
  const client = await RawClient.greeted(t, socket);
  const open = () => client.call({ op: 'open', method: { algorithm: 'shake128' } });
  const opened = await Promise.all(Array.from({ length: 20 }, open));
  const ends = opened.map(({ fields: { context } }) =>
    client.call({ op: 'final', context, offset: 0, outputBytes: 1024 * 1024 }),
  );
  const codes = (await Promise.all(ends)).map(({ fields }) => fields.code);
  t.deepEqual(codes, [...Array(8).fill(undefined), ...Array(12).fill('ERR_DIGESTD_LIMIT')]);
});

test('descriptors that come faster than they are closed do not pile up', async (t) => {
  const daemon = await startDaemon(t);
  const [busy, eager] = [
    await RawClient.greeted(t, daemon.socket),
    await RawClient.greeted(t, daemon.socket),
  ];
  const endless = openFile(t, { bytes: 2 ** 40 });
  for (let i = 0; i < 100; i++) busy.request(fileRequest('md5'), { descriptors: [endless] });
  const descriptors = Array(253).fill(openFile(t));
  for (let i = 0; i < 40; i++) eager.send({ type: FrameType.cancel, id: 1 }, descriptors);
  let most = 0;
  eager.send({ type: FrameType.ping, id: 7 });
  await waitFor('the daemon to read them all', () => {
    most = Math.max(most, countDescriptors(daemon.child.pid));
    return eager.hasEnded || eager.frames.length > 0;
  });
  t.false(eager.hasEnded);
  t.true(most < 1000, `${most} descriptors were open`);
});

for (const priority of ['bulk', 'interactive']) {
  test(`on an engine with no lanes, a request is not stuck behind an endless ${priority} one`, async (t) => {
    const { socket } = await ownDaemon(t, { threads: 1 });
    const [scan, app] = [await RawClient.greeted(t, socket), await RawClient.greeted(t, socket)];
    const descriptors = [openFile(t, { bytes: 2 ** 40 })];
    scan.request({ ...fileRequest('sm3'), priority }, { descriptors });
    await waitFor('the scan to begin', async () => {
      scan.send({ type: FrameType.ping, id: 99 });
      return (await scan.answer(99)).fields.progress.length > 0;
    });
    const outcome = await app.outcome(fileRequest('sm3'), { descriptors: [openFile(t)] });
    t.is(outcome, oracleHex('sm3', 'abc'));
  });
}
