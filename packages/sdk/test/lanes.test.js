import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { blake3 } from '@noble/hashes/blake3.js';
import test from 'ava';
import { DigestContext, digest, digestFile, digestFiles } from 'digestd';
import { describeWorkers, laneLedger } from '#engines/pool';
import {
  needsPrograms,
  oracleHex,
  ROOT,
  run,
  scriptArgs,
  seededBytes,
  seededFiles,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { collect } from './support/file-cases.js';
import { checkRandomStreams } from './support/stream-cases.js';

const MiB = 1024 * 1024;
const lanes = () => laneLedger().addon.describeLanes(0);

function sparseFile(t, bytes) {
  const path = join(tempFolder(t), 'sparse');
  writeFileSync(path, '');
  truncateSync(path, bytes);
  return path;
}

test.serial('small input starts no thread, and a few files no worker', async (t) => {
  await digest('sha256', seededBytes(100_000));
  t.is(lanes().threads, 0);
  await digestFile('ripemd160', seededFiles(tempFolder(t), [1000])[0].path);
  t.is(describeWorkers().threads, 0);
});

test.serial('streams of one process, in any cuts, match OpenSSL', (t) =>
  checkRandomStreams(t, { streams: 150, maxBytes: MiB }),
);

test.serial('the event loop turns while large input is hashed', async (t) => {
  const data = seededBytes(32 * MiB);
  for (const algorithm of ['sha256', 'ripemd160']) {
    await digest(algorithm, data.subarray(0, MiB));
    let turns = 0;
    const timer = setInterval(() => turns++, 1);
    const context = new DigestContext(algorithm);
    for (let at = 0; at < data.length; at += 4096)
      await context.update(data.subarray(at, at + 4096));
    t.is((await context.final()).toString('hex'), oracleHex(algorithm, data));
    clearInterval(timer);
    t.true(turns > 2, algorithm);
  }
});

/** Counts the event loop's turns until the test ends. */
function countTurns(t) {
  const loop = { turns: 0 };
  let next;
  const count = () => {
    loop.turns++;
    next = setImmediate(count);
  };
  count();
  t.teardown(() => clearImmediate(next));
  return loop;
}

/** Lets the other threads get ahead of this one. */
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

for (const algorithm of ['sha256', 'ripemd160']) {
  test.serial(`the event loop turns while a slow caller feeds ${algorithm}`, async (t) => {
    const data = seededBytes(48 * MiB);
    const loop = countTurns(t);
    const context = new DigestContext(algorithm);
    const seen = new Set();
    for (let at = 0; at < data.length; at += MiB / 8) {
      await context.update(data.subarray(at, at + MiB / 8));
      if (at >= 8 * MiB) seen.add(loop.turns);
      block(0.5);
    }
    t.is((await context.final()).toString('hex'), oracleHex(algorithm, data));
    // A stream gathers 8 MiB at most before it waits.
    t.true(seen.size >= 4, `${seen.size} turns`);
  });

  test.serial(`the event loop turns between a slow caller's files: ${algorithm}`, async (t) => {
    const [{ path }] = seededFiles(tempFolder(t), [600_000]);
    const loop = countTurns(t);
    const caller = async () => {
      for (let round = 0; round < 10; round++) {
        const before = loop.turns;
        await digestFile(algorithm, path);
        t.true(loop.turns > before);
        block(10);
      }
    };
    await Promise.all(Array.from({ length: 4 }, caller));
  });
}

test.serial('BLAKE3 across threads is BLAKE3', async (t) => {
  const files = seededFiles(tempFolder(t), [16 * MiB, 18 * MiB + 1025]);
  for (const { path, data } of files) {
    const expected = Buffer.from(blake3(data));
    for (const threads of [1, 2, 7]) {
      t.deepEqual((await collect(digestFiles('blake3', [path], { threads })))[0].digests, [
        expected,
      ]);
    }
  }
});

test.serial(
  'a large file that is cut short meanwhile gives the digest of what was read',
  async (t) => {
    const path = sparseFile(t, 2 ** 40);
    const onProgress = (bytes) => bytes > 0 && truncateSync(path, 0);
    const [{ size, digests, after }] = await collect(digestFiles('sha1', [path], { onProgress }));
    t.is(digests[0].toString('hex'), oracleHex('sha1', Buffer.alloc(size)));
    t.is(after.size, 0);
  },
);

test.serial('short work is not stuck behind endless work, of any priority', async (t) => {
  const path = sparseFile(t, 2 ** 40);
  const controller = new AbortController();
  const { signal } = controller;
  const endless = [
    collect(digestFiles('sha256', Array(200).fill(path), { signal })),
    ...Array.from({ length: 40 }, () => digestFile('sha256', path, { signal })),
  ];
  await waitFor('the lanes to fill', () => lanes().queuedJobs > 200);
  const [small] = seededFiles(tempFolder(t), [MiB]);
  const expected = oracleHex('sha512', small.data);
  t.is((await digestFile('sha512', small.path)).toString('hex'), expected);
  t.is((await digest('sha512', small.data, { priority: 'bulk' })).toString('hex'), expected);
  controller.abort();
  t.true((await Promise.allSettled(endless)).every(({ reason }) => reason.name === 'AbortError'));
  await waitFor('the lanes to empty', () => lanes().queuedJobs + lanes().busyLanes === 0);
});

test.serial('a worker thread may end with work under way', async (t) => {
  const source = `
    import { parentPort, workerData } from 'node:worker_threads';
    const { digest, digestFile } = await import(workerData.sdk);
    await digest('md5', Buffer.alloc(1 << 20));
    digestFile('md5', workerData.path);
    digest('md5', Buffer.alloc(1 << 29));
    setTimeout(() => parentPort.postMessage('busy'), 20);`;
  const workerData = { sdk: import.meta.resolve('digestd'), path: sparseFile(t, 2 ** 40) };
  const worker = new Worker(new URL(`data:text/javascript,${encodeURIComponent(source)}`), {
    workerData,
  });
  await new Promise((resolve, reject) => worker.once('message', resolve).once('error', reject));
  await worker.terminate();
  await waitFor('the lanes to empty', () => lanes().queuedJobs + lanes().busyLanes === 0);
  t.pass();
});

unless(needsPrograms('mkfifo'), test.serial)(
  'nothing idle or cancelled keeps a process alive',
  (t) => {
    const folder = tempFolder(t);
    seededFiles(folder, [10]);
    run('mkfifo', [join(folder, 'pipe')]);
    const script = `
    import { DigestContext, digestFile, digestFiles } from 'digestd';
    const folder = process.argv[1];
    for await (const _ of digestFiles('sm3', Array(2000).fill(folder + '/file-0')));
    await new DigestContext('md5').update(Buffer.alloc(200_000));
    await digestFile('md5', folder + '/pipe', { signal: AbortSignal.timeout(50) }).catch(() => {});
    console.log('done');`;
    const { stdout, status } = run(process.execPath, scriptArgs(script, folder), { cwd: ROOT });
    t.deepEqual([stdout, status], ['done\n', 0]);
  },
);
