import { readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Queue } from 'bullmq';
import fc from 'fast-check';
import {
  answerTo,
  parseQueueUrl,
  readAnswer,
  readBatch,
  readNotice,
  readPresence,
} from '#cluster/queue';
import { stampOf, statRegular } from '#cluster/shard';
import { PinnedFolder } from '#system/files';
import { needsPrograms, oracleHex, tempFolder, unless, waitFor } from '#testing';
import { Tree } from '../../integrity/test/baseline/tree.js';
import { launch, startRedis, startWorker } from './support.js';

const MESSAGES = JSON.parse(readFileSync(new URL('fixtures/protocol-1.json', import.meta.url)));
const READERS = {
  notice: readNotice,
  presence: readPresence,
  batch: readBatch,
  answer: readAnswer,
};
// Side by side, their blocking polls would keep each other from reading any output.
const withRedis = unless(needsPrograms('redis-server'), test.serial);

test('protocol 1 is read and written, and no other version is', (t) => {
  for (const [kind, read] of Object.entries(READERS)) {
    t.deepEqual(read(MESSAGES[kind]), JSON.parse(MESSAGES[kind]));
    t.is(read(MESSAGES[kind].replace('"version":1', '"version":2')), undefined);
  }
  const { outcomes } = JSON.parse(MESSAGES.answer);
  t.is(JSON.stringify(answerTo(MESSAGES.batch, 1, 'w', outcomes)), MESSAGES.answer);
});

test('a message with a field of another type is not read', (t) => {
  const typeOf = (value) => Object.prototype.toString.call(value);
  const kinds = fc.constantFrom(...Object.keys(READERS));
  const property = fc.property(kinds, fc.nat(), fc.jsonValue(), (kind, at, value) => {
    const message = JSON.parse(MESSAGES[kind]);
    const field = Object.keys(message)[at % Object.keys(message).length];
    const read = READERS[kind](JSON.stringify({ ...message, [field]: value }));
    t.true(read === undefined || typeOf(value) === typeOf(message[field]), `${kind}.${field}`);
  });
  fc.assert(property, { seed: 8, numRuns: 3000 });
});

test('no password, however it is written, shows in a label or an error', (t) => {
  t.like(parseQueueUrl('valkeys://me:a%2Fb@[::1]:7/2'), {
    label: 'valkeys://[::1]:7/2',
    options: { host: '::1', port: 7, db: 2, username: 'me', password: 'a/b' },
  });
  const piece = fc.constantFrom('SECRET', '1', '/', '?', '#', '@', '%', ':', ' ', '\\', '?ca=');
  const start = fc.constantFrom('redis://:', 'rediss://me:', 'redis://', 'redis:', '');
  const property = fc.property(start, fc.array(piece, { maxLength: 5 }), (scheme, pieces) => {
    let shown;
    try {
      shown = parseQueueUrl(`${scheme}${pieces.join('')}@host`).label;
      t.regex(shown, /^rediss?:\/\/host:6379$/);
    } catch (error) {
      t.is(error.code, 'ERR_DIGESTD_INVALID_ARGUMENT');
      shown = error.message;
    }
    t.notRegex(shown, /SECRET/i);
  });
  fc.assert(property, { seed: 8, numRuns: 3000 });
});

unless(process.platform !== 'linux' && 'needs Linux', test)(
  'a folder that turns into a link after the check leads nowhere',
  (t) => {
    const tree = new Tree(t, { 'folder/file': 'inside' });
    writeFileSync(join(tree.outside, 'file'), 'outside');
    const paths = new PinnedFolder();
    const path = paths.pathOf({ root: `${tree.root}/`, key: 'folder/file' });
    renameSync(tree.path('folder'), tree.path('old'));
    symlinkSync('..', tree.path('folder'));
    t.is(readFileSync(path, 'utf8'), 'inside');
    paths.close();
  },
);

withRedis('a worker gives no digest of a file outside its root', async (t) => {
  const redis = await startRedis(t);
  const tree = new Tree(t, { inside: 'inside' });
  const outside = join(tree.outside, 'outside');
  writeFileSync(outside, 'outside');
  symlinkSync(outside, tree.path('to-file'));
  symlinkSync('..', tree.path('to-folder'));
  const stamp = (path) => stampOf(statRegular(new PinnedFolder(), { root: '', key: path }, false));
  const inside = ['inside', stamp(tree.path('inside'))];
  // U+012E and U+012F would be a dot and a slash, were they cut down to bytes.
  const keys = ['../outside', outside, 'to-file', 'to-folder/outside', '\u012e\u012e\u012foutside'];
  const files = [inside, ...keys.map((key) => [key, stamp(outside)])];

  const notice = { ...JSON.parse(MESSAGES.notice), leaseMs: 600_000, witnesses: [inside] };
  redis.ask('set', 'digestd:run:test', JSON.stringify(notice));
  redis.ask('zadd', 'digestd:runs', '0', 'test');
  const connection = { host: '127.0.0.1', port: Number(redis.port) };
  const queue = new Queue('test', { connection, prefix: 'digestd' });
  await queue.add('batch', 'not a batch');
  await queue.add('batch', JSON.stringify({ version: 1, id: 1, algorithms: ['sha256'], files }));
  await queue.close();
  await startWorker(t, redis.url, tree.root);
  const answer = await waitFor('the answer', () => redis.ask('lpop', 'digestd:run:test:answers'));
  const [first, ...others] = JSON.parse(answer).outcomes;
  t.is(first, oracleHex('sha256', 'inside'));
  t.deepEqual(
    others.map((outcome) => outcome[0]),
    keys.map(() => '!'),
  );
});

withRedis('a damaged answer is dropped, and a stuck worker loses its batch', async (t) => {
  const redis = await startRedis(t);
  const tree = new Tree(t, { a: 'alpha' });
  const args = ['sum', 'a', '--queue', redis.url, '--queue-lease', '2s'];
  const sum = launch(t, args, { cwd: tree.root, env: { XDG_STATE_HOME: tempFolder(t) } });
  const waiting = await waitFor('the job', () => redis.ask('keys', 'digestd:*:wait'));
  const run = waiting.split(':')[1];
  const wrong = answerTo('another batch', 1, 'stuck', ['0'.repeat(64)]);
  redis.ask('rpush', `digestd:run:${run}:answers`, 'noise', JSON.stringify(wrong));
  // The job stays, but no worker can take it: as if one held it.
  redis.ask('del', waiting);
  await startWorker(t, redis.url, tree.root);
  let beat = 0;
  await waitFor('the coordinator to give up on it', () => {
    const presence = { ...JSON.parse(MESSAGES.presence), beat: beat++ };
    redis.ask('hset', `digestd:run:${run}:workers`, 'stuck', JSON.stringify(presence));
    return /stuck is stuck/.test(sum.output.stderr) || sum.output.stdout;
  });
  t.like(await sum.result, { status: 0, stdout: `${oracleHex('sha256', 'alpha')}  a\n` });
});

for (const [title, holding] of [
  ['is stuck', [1]],
  ['takes nothing', []],
]) {
  withRedis(`a worker that ${title} does not hold off --queue-timeout`, async (t) => {
    const redis = await startRedis(t);
    const { root } = new Tree(t);
    const args = [
      'sum',
      '-r',
      root,
      '--queue',
      redis.url,
      '--queue-lease=1s',
      '--queue-timeout=1s',
    ];
    const sum = launch(t, args, { env: { XDG_STATE_HOME: tempFolder(t) } });
    let beat = 0;
    await waitFor('the coordinator to give up', () => {
      const run = redis.ask('zrange', 'digestd:runs', '-1', '-1');
      const presence = { ...JSON.parse(MESSAGES.presence), holding, beat: beat++ };
      if (run) redis.ask('hset', `digestd:run:${run}:workers`, 'w', JSON.stringify(presence));
      return /Gave up/.test(sum.output.stderr);
    });
    t.like(await sum.result, { status: 2, stdout: '' });
  });
}
