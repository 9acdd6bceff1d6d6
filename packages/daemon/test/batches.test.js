import { closeSync, openSync, truncateSync } from 'node:fs';
import { setImmediate as turn } from 'node:timers/promises';
import ava from 'ava';
import { FrameType } from '#protocol';
import { socketAddon } from '#system/socket';
import {
  digestd,
  oracleHex,
  seededBytes,
  seededFiles,
  startDaemon,
  tempFolder,
  waitFor,
} from '#testing';
import { lastBytes, ownDaemon, RawClient } from './support/raw-client.js';

const test = ava.serial;
const MiB = 1024 * 1024;
const DATA = seededBytes(4 * MiB);

async function sharingClient(t, socket) {
  const client = await RawClient.greeted(t, socket);
  const fd = socketAddon().createSharedMemory(DATA.length);
  const memory = socketAddon().mapSharedMemory(fd, DATA.length, true);
  DATA.copy(memory);
  await client.call({ op: 'share', bytes: DATA.length }, { descriptors: [fd] });
  socketAddon().closeDescriptor(fd);
  return Object.assign(client, { memory });
}

const methodsOf = (names) => names.map((algorithm) => ({ algorithm }));

function runOf(names, offset, bytes, stateBytes = names.map(() => 0)) {
  return { methods: methodsOf(names), stateBytes, shared: [{ offset, bytes }] };
}

const batchOf = (...runs) => ({ op: 'advanceMany', runs });

/** Finishes each state of a reply. */
async function digestsOf(client, names, { fields, body }) {
  let end = 0;
  const digests = [];
  for (const [index, stateBytes] of fields.stateBytes.entries()) {
    const state = body.subarray(end, end + stateBytes);
    end += stateBytes;
    digests.push(await client.outcome({ ...lastBytes(names[index]), stateBytes }, { body: state }));
  }
  return digests;
}

function openAll(t, files, flags = 'r') {
  const descriptors = files.map(({ path }) => openSync(path, flags));
  t.teardown(() => descriptors.map((fd) => closeSync(fd)));
  return descriptors;
}

function holdsNoWork(daemon) {
  return waitFor('the daemon to hold no work', () => {
    const { requests, descriptors, bytes } = daemon.status().inFlight;
    return requests + descriptors + bytes === 0;
  });
}

test('one frame advances many runs, and the next goes on from its states', async (t) => {
  const { daemon, socket } = await ownDaemon(t);
  const client = await sharingClient(t, socket);
  const first = await client.call(
    batchOf(runOf(['sha256', 'md5'], 0, 1001), runOf(['sha1'], 5, 70)),
  );
  const [a, b, c] = first.fields.stateBytes;
  const next = batchOf(runOf(['sha256', 'md5'], 1001, MiB, [a, b]), runOf(['sha1'], 75, 0, [c]));
  const second = await client.call(next, { body: first.body });
  const long = DATA.subarray(0, MiB + 1001);
  t.like(daemon.status(), {
    jobs: 4,
    bytesHashed: long.length + 70,
    algorithmBytes: 2 * long.length + 70,
  });
  t.deepEqual(await digestsOf(client, ['sha256', 'md5', 'sha1'], second), [
    oracleHex('sha256', long),
    oracleHex('md5', long),
    oracleHex('sha1', DATA.subarray(5, 75)),
  ]);
});

test('a batch with a fault is refused whole, and the connection goes on', async (t) => {
  const { daemon, socket } = await ownDaemon(t);
  const client = await sharingClient(t, socket);
  const good = runOf(['md5'], 0, 10);
  const faults = [
    ['PROTOCOL', runOf(['md5'], DATA.length - 1, 2)],
    ['PROTOCOL', runOf(['md5', 'sha1'], 0, 10, [0])],
    ['PROTOCOL', runOf(['md5'], 0, 10, [24])],
    ['PROTOCOL', good, Buffer.alloc(1)],
    ['BAD_STATE', runOf(['md5'], 0, 10, [9]), Buffer.alloc(9)],
    ['UNSUPPORTED', runOf(['sm3'], 0, 10)],
    ['UNKNOWN_ALGORITHM', runOf(['md6'], 0, 10)],
  ];
  for (const [code, run, body] of faults) {
    t.is(await client.outcome(batchOf(good, run), { body }), `ERR_DIGESTD_${code}`);
  }
  t.is((await client.call(batchOf(good))).type, FrameType.reply);
  t.is(daemon.status().bytesHashed, 10);
  await holdsNoWork(daemon);
});

test('one frame hashes many files, and one that is refused spoils no other', async (t) => {
  const { daemon, socket } = await ownDaemon(t);
  const client = await RawClient.greeted(t, socket);
  const files = seededFiles(tempFolder(t), [0, 100, 300_000]);
  const descriptors = [...openAll(t, [files[1]], 'r+'), ...openAll(t, files)];
  const request = { op: 'files', methods: methodsOf(['sha1', 'md5']) };
  const { fields, body } = await client.call(request, { descriptors });
  t.deepEqual(fields.sizes, [null, 0, 100, 300_000]);
  const digests = files.map(({ data }) => oracleHex('sha1', data) + oracleHex('md5', data));
  t.is(body.toString('hex'), '00'.repeat(36) + digests.join(''));
  t.like(daemon.status(), { jobs: 3, bytesHashed: 300_100, algorithmBytes: 600_200 });

  t.is(await client.outcome(request), 'ERR_DIGESTD_PROTOCOL');
  t.is(
    await client.outcome({ op: 'files', methods: methodsOf(['sm3']) }, { descriptors }),
    'ERR_DIGESTD_UNSUPPORTED',
  );
  truncateSync(files[2].path, 2 ** 40);
  const id = client.request(request, { descriptors });
  client.send({ type: FrameType.cancel, id });
  t.is((await client.answer(id)).fields.code, 'ERR_DIGESTD_ABORTED');
  await holdsNoWork(daemon);
});

for (const limit of ['requestsPerClient', 'requests', 'descriptorsPerClient', 'descriptors']) {
  test(`each job of a batch counts against the limit on ${limit}`, async (t) => {
    const { daemon, socket } = await ownDaemon(t, { limits: { [limit]: 3 } });
    const client = await sharingClient(t, socket);
    const [fd] = openAll(t, seededFiles(tempFolder(t), [10]));
    const files = (count) =>
      client.call(
        { op: 'files', methods: methodsOf(['md5']) },
        { descriptors: Array(count).fill(fd) },
      );
    const runs = (count) => client.call(batchOf(runOf(Array(count).fill('md5'), 0, 10)));
    for (const batch of limit.startsWith('requests') ? [files, runs] : [files]) {
      t.is((await batch(4)).fields.code, 'ERR_DIGESTD_LIMIT');
      t.is((await batch(3)).type, FrameType.reply);
    }
    await holdsNoWork(daemon);
  });
}

test("a client that writes over its memory during a batch changes no other client's digest", async (t) => {
  const { socket } = await ownDaemon(t, { threads: 1 });
  const [careless, careful] = [await sharingClient(t, socket), await sharingClient(t, socket)];
  const names = ['md5', 'sha256'];
  const batch = batchOf(runOf(names, 0, DATA.length));
  for (let round = 0; round < 5; round++) {
    const [spoiled, kept] = [careless.request(batch), careful.request(batch)];
    for (let count = 0; careful.frames.length === 0; count++, await turn())
      careless.memory.fill(count);
    const digests = await digestsOf(careful, names, await careful.answer(kept));
    t.deepEqual(
      digests,
      names.map((name) => oracleHex(name, DATA)),
    );
    t.is((await careless.answer(spoiled)).type, FrameType.reply);
  }
});

test('an interactive batch is answered before a long bulk one that came first', async (t) => {
  const { socket } = await ownDaemon(t, { threads: 1 });
  const [scan, app] = [await sharingClient(t, socket), await sharingClient(t, socket)];
  const long = {
    ...runOf(['sha256'], 0, 0),
    shared: Array(64).fill({ offset: 0, bytes: DATA.length }),
  };
  scan.request({ ...batchOf(...Array(40).fill(long)), priority: 'bulk' });
  await waitFor('the bulk work to begin', async () => {
    scan.send({ type: FrameType.ping, id: 99 });
    return (await scan.answer(99)).fields.progress.length > 0;
  });
  const reply = await app.call(batchOf(runOf(['sha256'], 0, MiB)));
  t.deepEqual(await digestsOf(app, ['sha256'], reply), [
    oracleHex('sha256', DATA.subarray(0, MiB)),
  ]);
  t.deepEqual(scan.frames, []);
});

test('status shows how full the lanes have been, and the bytes of each algorithm', async (t) => {
  const daemon = await startDaemon(t, { args: ['--threads', '1'] });
  const client = await sharingClient(t, daemon.socket);
  const fillAfter = async (count) => {
    const before = daemon.status().lanes;
    await client.call(batchOf(runOf(Array(count).fill('md5'), 0, DATA.length)));
    const { lanesFilled, lanesOffered } = daemon.status().lanes;
    return (lanesFilled - before.lanesFilled) / (lanesOffered - before.lanesOffered);
  };
  const width = socketAddon().selectKernels('') ?? socketAddon().laneWidth('md5');
  t.is(await fillAfter(1), 1 / width);
  t.true((await fillAfter(width)) > 0.75);
  const { stdout } = digestd(['status'], { env: daemon.env });
  t.regex(stdout, /^Lanes .*, \d+% full so far$/m);
  t.regex(stdout, /^Hashed +8\.0 MiB in 2 jobs, \d+\.0 MiB counting each algorithm$/m);
});
