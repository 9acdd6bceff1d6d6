import { readdirSync, truncateSync } from 'node:fs';
import ava from 'ava';
import { digestd, needsPrograms, tempFolder, unless, waitFor } from '#testing';
import { jsonLines, manyFiles, Tree } from '../../integrity/test/baseline/tree.js';
import { damage, launch, startRedis, startWorker, verdictOf, verifyAlone } from './support.js';

const test = unless(needsPrograms('redis-server'), ava.serial);
const LEASE = ['--queue-lease', '2s'];
// At this rate a worker never finishes a batch with a large file in it.
const CRAWL = ['--max-rate', '1K'];

/** Each of the large files ends a batch. The small ones in f0 to f6 come first. */
function treeOfBatches(t, largeFiles) {
  const tree = new Tree(t, manyFiles(1100));
  for (let index = 0; index < largeFiles; index++) {
    tree.write(`large/${index}`, `${index}`);
    truncateSync(tree.path(`large/${index}`), 16 << 20);
  }
  return tree;
}

async function damagedTree(t) {
  const tree = treeOfBatches(t, 6);
  await tree.baseline();
  return damage(tree);
}

function presences(redis) {
  const keys = redis.ask('keys', 'digestd:run:*:workers').split('\n');
  return keys.filter(Boolean).flatMap((key) => jsonLines(redis.ask('hvals', key)));
}

function untilHolding(redis, workers) {
  const holders = () => presences(redis).filter(({ holding }) => holding.length > 0);
  return waitFor('workers to hold batches', () => holders().length >= workers);
}

function startThree(t, redis, tree, args) {
  return Promise.all([1, 2, 3].map(() => startWorker(t, redis.url, tree.root, args)));
}

function assertAsAlone(t, result, tree) {
  t.deepEqual(verdictOf(result), verifyAlone(tree), result.stderr);
  const credits = [...result.stderr.matchAll(/worker \S+: (\d+) files?, [^,]+$/gm)];
  const credited = credits.reduce((sum, [, files]) => sum + Number(files), 0);
  t.is(credited, jsonLines(result.stdout).at(-1).summary.filesRead);
}

test('the batches of killed, frozen and departing workers are redone, and count once', async (t) => {
  const redis = await startRedis(t);
  const tree = await damagedTree(t);
  const doomed = await startThree(t, redis, tree, CRAWL);
  const scan = launch(t, ['verify', '--json', tree.root, '--queue', redis.url, ...LEASE]);
  await untilHolding(redis, 3);
  for (const [at, signal] of ['SIGKILL', 'SIGSTOP', 'SIGTERM'].entries()) {
    doomed[at].child.kill(signal);
  }
  t.is(await doomed[2].exited, 0);
  await startThree(t, redis, tree);
  assertAsAlone(t, await scan.result, tree);
});

for (const [title, prepare] of [
  ['with nothing', () => {}],
  ['from a snapshot', (redis) => redis.ask('save')],
]) {
  test(`a server that restarts ${title} loses no finding`, async (t) => {
    const redis = await startRedis(t);
    const tree = await damagedTree(t);
    // They sleep until the fault, so that the scan cannot end before it.
    const workers = await startThree(t, redis, tree);
    for (const { child } of workers) child.kill('SIGSTOP');
    await startWorker(t, redis.url, tree.root, ['--max-rate', '6M']);
    const scan = launch(t, ['verify', '--json', tree.root, '--queue', redis.url, ...LEASE]);
    await waitFor('some answers', () => presences(redis)[0]?.bytesRead > 1 << 20);
    prepare(redis);
    await redis.kill();
    for (const { child } of workers) child.kill('SIGCONT');
    await scan.says(/lost the queue/);
    await redis.launch();
    assertAsAlone(t, await scan.result, tree);
  });
}

test('lost jobs are queued again, and what is queued is bounded', async (t) => {
  const redis = await startRedis(t);
  // A batch has at most 64 folders.
  const names = Array.from({ length: 64 * 50 }, (_, index) => [`${index}/file`, `${index}`]);
  const tree = new Tree(t, Object.fromEntries(names));
  const env = { XDG_STATE_HOME: tempFolder(t) };
  const sum = launch(t, ['sum', '-r', tree.root, '--queue', redis.url], { env });
  await sum.says(/no worker/);
  const waiting = await waitFor('jobs', () => redis.ask('keys', 'digestd:*:wait'));
  t.is(redis.ask('llen', waiting), '32');
  redis.ask('del', waiting, ...redis.ask('keys', 'digestd:*:job-*').split('\n'));
  await startWorker(t, redis.url, tree.root);
  t.is((await sum.result).stdout, digestd(['sum', '-r', tree.root]).stdout);
});

test('jobs that have lost their place in the queue are queued again', async (t) => {
  const redis = await startRedis(t);
  const { root } = new Tree(t);
  const env = { XDG_STATE_HOME: tempFolder(t) };
  const sum = launch(t, ['sum', '-r', root, '--queue', redis.url, ...LEASE], { env });
  redis.ask('del', await waitFor('jobs', () => redis.ask('keys', 'digestd:*:wait')));
  await startWorker(t, redis.url, root);
  await sum.says(/worker \S+: 4 files/);
  t.is((await sum.result).stdout, digestd(['sum', '-r', root]).stdout);
});

/** Kills a coordinator once it has had the small files done and has had time to save them. */
async function interrupt(t, redis, tree, args, options) {
  const slow = await startWorker(t, redis.url, tree.root, ['--max-rate', '8M']);
  const first = launch(t, [...args, '--queue', redis.url, ...LEASE], options);
  await waitFor('three large files', () => presences(redis)[0]?.bytesRead > 36 << 20);
  first.child.kill('SIGKILL');
  slow.child.kill('SIGKILL');
  t.is(await first.exited, 'SIGKILL');
  await startThree(t, redis, tree);
}

test('a restarted sum resumes, but reads again what has changed', async (t) => {
  const redis = await startRedis(t);
  const tree = await treeOfBatches(t, 8).settle();
  const env = { XDG_STATE_HOME: tempFolder(t) };
  const args = ['sum', '-r', tree.root];
  await interrupt(t, redis, tree, args, { env });
  tree.rot('f0/00000');
  const second = await launch(t, [...args, '--queue', redis.url], { env }).result;
  t.is(second.stdout, digestd(args).stdout);
  t.regex(second.stderr, /resumed: an interrupted run had read \d{3,} files/);
  t.deepEqual(readdirSync(`${env.XDG_STATE_HOME}/digestd`), []);
  await waitFor('the first run to be swept away', () => redis.ask('dbsize') === '0');
});

for (const command of ['baseline', 'verify']) {
  test(`a restarted ${command} resumes`, async (t) => {
    const redis = await startRedis(t);
    const tree = await treeOfBatches(t, 8).settle();
    if (command === 'verify') await tree.baseline().then(() => damage(tree));
    const args = [command, '--json', tree.root];
    await interrupt(t, redis, tree, args);
    const second = await launch(t, [...args, '--queue', redis.url]).result;
    t.true(jsonLines(second.stdout).at(-1).summary.resumed > 0);
    t.deepEqual(verdictOf(second), verifyAlone(tree));
  });
}
