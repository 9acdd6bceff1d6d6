// Random work for the whole addon, checked against node:crypto and @noble/hashes. It throws at the
// first fault. The seed fixes the work; the threads' timing is the machine's.
//   node fuzz-lanes.js EMPTY_FOLDER SEED ROUNDS
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readlinkSync, writeFileSync } from 'node:fs';
import { open, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { blake3 } from '@noble/hashes/blake3.js';
import {
  DigestContext,
  digest,
  digestFile,
  digestFiles,
  digestMany,
  MultiDigestContext,
} from 'digestd';
import { simdEngine } from '#engines';
import { laneLedger } from '#engines/pool';
import { seededBytes, seededRandom, waitFor } from '#testing';
import { expectedHex } from '../../../engines/test/simd/oracle.js';

const MiB = 1024 * 1024;
const [folder, seed, rounds] = process.argv.slice(2);
const POOL = seededBytes(21 * MiB, seed);
const SEEDED = [
  'xxh32-seed4294967295',
  'xxh64-seed7',
  'xxh3-seed1',
  `xxh128-seed${2n ** 64n - 1n}`,
];
const ALGORITHMS = [...simdEngine.digests, ...SEEDED];
// The sizes of blocks, tree chunks, read buffers and a helper's stretch.
const EDGES = [0, 56, 64, 112, 128, 136, 1024, 8192, 32768, 131072];
// Large enough for helper threads.
const LARGE_BYTES = 20 * MiB;

const pick = (random, items) => items[random(items.length)];

function randomSize(random) {
  if (random(3) === 0) return random(pick(random, [300, 70_000, MiB]));
  return Math.max(0, pick(random, EDGES) * (1 + random(3)) + random(3) - 1);
}

function randomMessage(random, size = randomSize(random)) {
  const start = random(POOL.length - size);
  return { data: POOL.subarray(start, start + size), expected: {} };
}

function check(message, algorithm, found) {
  const { data, expected } = message;
  expected[algorithm] ??= expectedHex(algorithm, data);
  assert.equal(found.toString('hex'), expected[algorithm], `${algorithm} of ${data.length} bytes`);
}

function* randomPieces(random, { data }) {
  for (let at = 0, size = 0; at < data.length; at += size) {
    size = randomSize(random);
    yield data.subarray(at, at + size);
  }
}

function makeFile(random, name, size) {
  const file = { ...randomMessage(random, size), path: join(folder, name) };
  writeFileSync(file.path, file.data);
  return file;
}

const setUp = seededRandom(seed);
const files = Array.from({ length: 120 }, (_, index) => makeFile(setUp, `file-${index}`));
const large = makeFile(setUp, 'large', LARGE_BYTES + setUp(3) * setUp(5000));
let pipes = 0;

function randomAlgorithms(random) {
  return Array.from({ length: 1 + random(random(2) ? 8 : 1) }, () => pick(random, ALGORITHMS));
}

async function scan(random, options, chosen, algorithms) {
  const inputs = chosen.map((file) => ({
    ...file,
    file,
    algorithms: random(8) ? undefined : algorithms.slice(0, 1),
  }));
  const reading = { threads: 1 + random(6), ordered: random(2) === 0, regularOnly: !random(2) };
  let count = 0;
  for await (const result of digestFiles(algorithms, inputs, { ...options, ...reading })) {
    const { input, size, digests, error } = result;
    if (reading.ordered) assert.equal(input, inputs[count]);
    count++;
    if (!input.data) assert.equal(error.systemCode, 'ENOENT');
    else assert.equal(size, input.data.length, error);
    for (const [i, it] of (digests ?? []).entries()) check(input.file, algorithms[i], it);
  }
  assert.equal(count, inputs.length);
}

const TASKS = {
  manyFiles(random, options) {
    const absent = { path: join(folder, 'absent') };
    const chosen = Array.from({ length: random(80) }, () =>
      random(30) ? pick(random, files) : absent,
    );
    const maxBytesPerSecond = random(5) ? undefined : 30 * MiB;
    return scan(random, { ...options, maxBytesPerSecond }, chosen, randomAlgorithms(random));
  },

  largeFile: (random, options) =>
    scan(random, options, [large], pick(random, [['blake3'], ['sha1'], ['blake3', 'md5']])),

  async handle(random, options) {
    const [file, algorithm] = [pick(random, files), pick(random, ALGORITHMS)];
    const handle = await open(file.path);
    const found = await digestFile(algorithm, handle, options).finally(() => handle.close());
    check(file, algorithm, found);
  },

  async ranges(random, options) {
    const algorithm = pick(random, ALGORITHMS);
    const inputs = Array.from({ length: random(20) }, () => {
      const { path, data } = pick(random, files);
      const start = random(data.length + 2);
      const end = start + randomSize(random);
      return { path, start, end, part: { data: data.subarray(start, end + 1), expected: {} } };
    });
    for await (const { input, digests, error } of digestFiles(algorithm, inputs, options)) {
      assert.ifError(error);
      check(input.part, algorithm, digests[0]);
    }
  },

  // Never cancelled: the writer would wait for a reader for good.
  async pipe(random, { priority }) {
    const [message, algorithm] = [randomMessage(random), pick(random, ALGORITHMS)];
    const path = join(folder, `pipe-${pipes++}`);
    execFileSync('mkfifo', [path], { env: { PATH: process.env.PATH } });
    const hashed = digestFile(algorithm, path, { priority });
    await sleep(random(60));
    await writeFile(path, message.data);
    check(message, algorithm, await hashed);
  },

  async stream(random, options) {
    const [message, algorithm] = [randomMessage(random, random(3 * MiB)), pick(random, ALGORITHMS)];
    const context = new DigestContext(algorithm, options);
    for (const piece of randomPieces(random, message)) await context.update(piece);
    check(message, algorithm, await context.final());
  },

  async resumedStream(random, options) {
    const message = randomMessage(random, random(MiB));
    const algorithms = [...new Set(randomAlgorithms(random))];
    let context = new MultiDigestContext(algorithms, options);
    for (const piece of randomPieces(random, message)) {
      await context.update(piece);
      if (random(4) > 0) continue;
      const state = await context.exportState();
      await context.dispose();
      context = MultiDigestContext.fromState(state, options);
    }
    for (const [i, found] of (await context.final()).entries())
      check(message, algorithms[i], found);
  },

  async keyedBlake3(random) {
    const { data } = randomMessage(random);
    const [key, outputBytes] = [Buffer.from(randomMessage(random, 32).data), 1 + random(300)];
    const context = key.toString('hex').repeat(1 + random(40));
    for (const [ours, theirs] of [
      [{ key }, { key }],
      [{ context }, { context: Buffer.from(context) }],
    ]) {
      const found = await digest('blake3', data, { ...ours, outputBytes });
      assert.deepEqual(found, Buffer.from(blake3(data, { ...theirs, dkLen: outputBytes })));
    }
  },

  async batch(random, options) {
    const messages = Array.from({ length: random(60) }, () => randomMessage(random));
    const algorithm = pick(random, ALGORITHMS);
    const all = messages.map(({ data }) => data);
    const prefix = random(2) ? randomMessage(random, random(3000)).data : undefined;
    const digests = await digestMany(algorithm, all, { ...options, prefix });
    for (const [i, data] of all.entries()) {
      check(
        { data: prefix ? Buffer.concat([prefix, data]) : data, expected: {} },
        algorithm,
        digests[i],
      );
    }
  },

  async workerThatEnds(random) {
    const source = `
      import { parentPort, workerData } from 'node:worker_threads';
      const { digest, digestFile, digestFiles, digestMany } = await import(workerData.sdk);
      await digestFile('md5', workerData.paths[1]);
      await digest('md5', Buffer.alloc(1 << 20));
      digestFiles('blake3', workerData.paths).next();
      digest('sha512', Buffer.alloc(1 << 24));
      digestMany('md5', Array(9).fill(Buffer.alloc(1 << 20)));
      parentPort.postMessage('busy');`;
    const paths = [large, ...files].map(({ path }) => path);
    const workerData = { sdk: import.meta.resolve('digestd'), paths };
    const url = new URL(`data:text/javascript,${encodeURIComponent(source)}`);
    const worker = new Worker(url, { workerData });
    await once(worker, 'message');
    await sleep(random(20));
    await worker.terminate();
  },
};

async function runTask(name, label) {
  const random = seededRandom(label);
  const signal = random(3) === 0 ? AbortSignal.timeout(random(40)) : undefined;
  try {
    await TASKS[name](random, { signal, priority: pick(random, ['bulk', 'interactive']) });
  } catch (error) {
    if (signal?.aborted && error.code === 'ERR_DIGESTD_ABORTED') return;
    throw new Error(`${name} failed in ${label}`, { cause: error });
  }
}

function isIdle() {
  const { queuedJobs, busyLanes, waitingThreads } = laneLedger().addon.describeLanes(0);
  return queuedJobs + busyLanes + waitingThreads === 0;
}

function openDescriptors() {
  return readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return [];
    }
  });
}

const inherited = new Set(openDescriptors());

/** One socket, the daemon's, may stay. */
function leaked() {
  const added = openDescriptors().filter((target) => !inherited.has(target));
  const sockets = added.filter((target) => target.startsWith('socket:'));
  const ours = added.filter((target) => target.startsWith(folder) || target.includes('memfd:'));
  return [...ours, ...sockets.slice(1)];
}

const names = Object.keys(TASKS);
for (const name of names) await runTask(name, `${seed}/first`);
for (let round = 0; round < Number(rounds); round++) {
  const random = seededRandom(`${seed}/${round}`);
  // Alone, a task has idle threads to take as helpers.
  const tasks = Array.from({ length: random(3) ? 1 + random(8) : 1 }, () => pick(random, names));
  await Promise.all(tasks.map((name, index) => runTask(name, `${seed}/${round}/${index}`)));
}
await waitFor('the lanes to empty', isIdle);
await waitFor('the descriptors to close', () => leaked().length === 0).catch(() => {});
assert.deepEqual(leaked(), []);
console.log('ok');
