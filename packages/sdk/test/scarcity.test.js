// Processes that run short of descriptors, threads, or time on the disk or the event loop.
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import { needsPrograms, oracleHex, ROOT, run, scriptArgs, tempFolder, unless } from '#testing';
import { buildShim, NEEDS_SHIM } from './support/unsteady-system.js';

const test = unless(NEEDS_SHIM ?? needsPrograms('mkfifo', 'prlimit'), ava);
const ABC = oracleHex('md5', 'abc');

/** What `body` prints. It has `file`, which holds "abc", `endless`, and a silent `pipe`. */
function outputOf(t, body, { env, folder = tempFolder(t) } = {}) {
  writeFileSync(join(folder, 'file'), 'abc');
  writeFileSync(join(folder, 'endless'), '');
  truncateSync(join(folder, 'endless'), 2 ** 40);
  run('mkfifo', [join(folder, 'pipe')]);
  const script = `
    import * as fs from 'node:fs';
    import { digest, digestFile, digestFiles } from 'digestd';
    import { laneLedger } from '#engines/pool';
    import { waitFor } from '#testing';
    const [file, endless, pipe] = ['file', 'endless', 'pipe'].map((it) => process.argv[1] + '/' + it);
    const lanes = () => laneLedger().addon.describeLanes(0);
    const print = (work) => work.then((it) => it.toString('hex'), (it) => it.systemCode).then(console.log);
    ${body}
    process.exit();`;
  const args = ['--nofile=256', process.execPath, ...scriptArgs(script, folder)];
  const { stdout, stderr } = run('prlimit', args, { cwd: ROOT, env, timeout: 60_000 });
  return (stdout + stderr).trim().split('\n');
}

test('a passing lack of descriptors does not leave files waiting for a pipe', (t) => {
  const body = `
    await digest('md5', Buffer.alloc(1 << 20));
    digestFile('md5', pipe);
    await waitFor('the pipe to be opened', () => lanes().waitingThreads === 1);
    const taken = [];
    try { for (;;) taken.push(fs.openSync(file)); } catch {}
    const hashed = digestFile('md5', file);
    await digest('md5', Buffer.alloc(1 << 24));
    for (const fd of taken) fs.closeSync(fd);
    await print(hashed);`;
  t.deepEqual(outputOf(t, body), [ABC]);
});

test('a lack of descriptors when the SDK first needs more of its code does not last', (t) => {
  const script = `
    import { closeSync, openSync } from 'node:fs';
    import { digest, digestFile, digestSync } from 'digestd';
    const print = (work) => work.then((it) => it.toString('hex'), (it) => it.systemCode).then(console.log);
    const both = async () => {
      await print(digest('md5', Buffer.alloc(1 << 20)));
      await print(digestFile('md5', '/dev/null'));
    };
    console.log(digestSync('md5', 'abc').toString('hex'));
    const taken = [];
    try { for (;;) taken.push(openSync('/dev/null')); } catch {}
    await both();
    for (const fd of taken) closeSync(fd);
    await both();`;
  const args = ['--nofile=256', process.execPath, ...scriptArgs(script)];
  const { stdout, stderr } = run('prlimit', args, { cwd: ROOT });
  const [zeros, empty] = [Buffer.alloc(1 << 20), ''].map((data) => oracleHex('md5', data));
  t.deepEqual((stdout + stderr).trim().split('\n'), [ABC, zeros, 'EMFILE', zeros, empty]);
});

test('with no thread to be had, a call fails with the cause, and a later one works', (t) => {
  const folder = tempFolder(t);
  const ban = join(folder, 'ban');
  writeFileSync(ban, '');
  const body = `
    await Promise.all([digestFile('md5', file), digest('md5', Buffer.alloc(1 << 20))].map(print));
    fs.rmSync(process.env.UNSTEADY_THREADS);
    await print(digestFile('md5', file));`;
  const env = { LD_PRELOAD: buildShim(t), UNSTEADY_THREADS: ban };
  t.deepEqual(outputOf(t, body, { env, folder }), ['EAGAIN', 'EAGAIN', ABC]);
});

test('a scan that is held to a rate does not sit on a spinning disk', (t) => {
  const body = `
    let bytesRead = 0;
    const onProgress = (bytes) => (bytesRead = bytes);
    digestFiles('md5', Array(40).fill(endless), { maxBytesPerSecond: 1, onProgress }).next();
    await waitFor('the scan to begin', () => bytesRead > 0);
    fs.writeFileSync(file, Buffer.alloc(1 << 20));
    let count = 0;
    for await (const { digests } of digestFiles('md5', Array(20).fill(file))) count += digests.length;
    console.log(count);`;
  const env = { LD_PRELOAD: buildShim(t), UNSTEADY_READS: '1', DIGESTD_DISKS: 'spinning' };
  t.deepEqual(outputOf(t, body, { env }), ['20']);
});

ava('many streams on the calling thread share one slice of each turn of the loop', async (t) => {
  const { SlicedDigest } = await import('#engines/pool');
  let updates = 0;
  let mostInOneTurn = 0;
  const slow = {
    update() {
      updates++;
      for (const end = performance.now() + 1; performance.now() < end; );
    },
  };
  let watcher = setImmediate(function watch() {
    mostInOneTurn = Math.max(mostInOneTurn, updates);
    updates = 0;
    watcher = setImmediate(watch);
  });
  const feed = () => new SlicedDigest(undefined, slow).update(Buffer.alloc(3 * 4096));
  await Promise.all(Array.from({ length: 50 }, feed));
  clearImmediate(watcher);
  t.true(mostInOneTurn <= 3, `${mostInOneTurn} slices in one turn`);
});
