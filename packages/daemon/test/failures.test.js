import { chmodSync, closeSync, openSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import { configuredLibrary } from '#engines';
import {
  needsPrograms,
  oracleHex,
  ROOT,
  run,
  scriptArgs,
  start,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { runSoak, writeMortalConfig } from '#tools/soak';
import { needsModule } from '../../openssl-module/test/support.js';
import { fileRequest, lastBytes, ownDaemon, RawClient } from './support/raw-client.js';

const test = ava.serial;

function descriptorOf(t, content, change) {
  const path = join(tempFolder(t), 'file');
  writeFileSync(path, content);
  change?.(path);
  const fd = openSync(path);
  t.teardown(() => closeSync(fd));
  return { descriptors: [fd] };
}

test('a worker that dies or sticks is replaced, and its job is tried again', async (t) => {
  const folder = tempFolder(t);
  const { library } = configuredLibrary(writeMortalConfig(folder));
  const { daemon, socket } = await ownDaemon(t, { library, limits: { stuckMs: 4000 } });
  const client = await RawClient.greeted(t, socket);
  const request = fileRequest('sha1', { engine: 'mortal' });
  const contentFor = (order) => Buffer.from(`${order};`);

  for (const order of [`die ${folder}/died`, `hang ${folder}/hung`]) {
    const content = contentFor(order);
    t.is(await client.outcome(request, descriptorOf(t, content)), oracleHex('sha1', content));
  }
  t.like(daemon.status().workers, { died: 1, abandoned: 1 });
  const poison = descriptorOf(t, contentFor('die always'));
  t.is(await client.outcome(request, poison), 'ERR_DIGESTD_WORKER_FAILED');
  t.is(await client.outcome(request, descriptorOf(t, 'abc')), oracleHex('sha1', 'abc'));
});

unless(needsPrograms('cc'), test)(
  'hung files hold nobody up, until there are too many',
  async (t) => {
    const folder = tempFolder(t);
    const [socket, shim] = [join(folder, 's'), join(folder, 'shim.so')];
    run('cc', ['-shared', '-fPIC', join(ROOT, 'tools/faults/hung_reads.c'), '-o', shim]);
    const script = `
    import { Daemon } from 'digestd/daemon';
    const limits = { stuckMs: 100, stuckThreads: 6 };
    await Daemon.start({ socket: process.argv[1], limits, onFatal: () => process.exit(7) });
    console.log('ready');`;
    const daemon = start(t, process.execPath, scriptArgs(script, socket), {
      cwd: ROOT,
      env: { LD_PRELOAD: shim },
    });
    await waitFor('the daemon', () => daemon.output.stdout);
    const client = await RawClient.greeted(t, socket);
    const hung = descriptorOf(t, 'abc', (path) => chmodSync(path, 0o1644));

    for (let i = 0; i < 6; i++) client.request(fileRequest('md5'), hung);
    t.is(await client.outcome(fileRequest('md5'), descriptorOf(t, 'abc')), oracleHex('md5', 'abc'));
    const stuck = async () => (await client.call({ op: 'status' })).fields.lanes.stuckThreads;
    await waitFor('the threads to count as stuck', async () => (await stuck()) === 6);
    client.request(fileRequest('md5'), hung);
    t.is(await daemon.exited, 7);
  },
);

test("a request is not stuck behind another client's endless scan", async (t) => {
  const { daemon, socket } = await ownDaemon(t);
  const endless = descriptorOf(t, '', (path) => truncateSync(path, 2 ** 40));
  const body = Buffer.alloc(100_000);
  const other = await RawClient.greeted(t, socket);
  for (const scanPriority of ['bulk', 'interactive']) {
    const scanner = await RawClient.greeted(t, socket);
    for (let i = 0; i < 200; i++)
      scanner.request({ ...fileRequest('sha256'), priority: scanPriority }, endless);
    await waitFor('the scan to queue', () => daemon.status().inFlight.requests === 200);
    for (const priority of ['interactive', 'bulk']) {
      t.is(
        await other.outcome({ ...lastBytes('sha256'), priority }, { body }),
        oracleHex('sha256', body),
      );
    }
    scanner.socket.close();
    await waitFor('the scan to end', () => daemon.status().inFlight.requests === 0);
  }
});

test('under random kills, no digest is wrong, no call is lost and nothing leaks', async (t) => {
  const report = await runSoak({
    seed: 1,
    kills: 12,
    killEveryMs: 400,
    withModule: !needsModule(),
  });
  t.deepEqual(report.problems, []);
  t.true(
    report.calls > 50 && report.bytesOffloaded > 0 && report.workersDied > 0,
    JSON.stringify(report),
  );
});
