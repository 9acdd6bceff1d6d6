import { rmSync, symlinkSync, utimesSync } from 'node:fs';
import { DatabaseSync } from '@photostructure/sqlite';
import test from 'ava';
import { baselineRuns } from 'digestd/integrity';
import { folderSource } from '#integrity/source';
import { CLI, digestd, start, waitFor } from '#testing';
import { manyFiles, recordedTree, Tree } from './tree.js';

/** Options that note the key of each file that is hashed. */
function watching(keys, options) {
  async function* hash(...args) {
    for await (const results of folderSource.hash(...args)) {
      keys.push(...results.rows.map((row) => results.items[row].key));
      yield results;
    }
  }
  return { source: { ...folderSource, hash }, ...options };
}

test('a quick scan reads only what stat points to, and counts the rest apart from ok', async (t) => {
  const tree = await recordedTree(t);
  t.like(await tree.verify({ quick: true }), {
    mode: 'quick',
    filesRead: 0,
    skipped: 4,
    counts: { ok: 0 },
  });
  tree.rot('a.txt');
  tree.write('new', 'n');
  await tree.settle();
  for (const options of [{ quick: true }, { quick: true }, { budgetMs: 0 }]) {
    const keys = [];
    const { statuses } = await tree.verify(watching(keys, options));
    t.deepEqual(statuses, { 'a.txt': 'corrupt', new: 'new' });
    t.deepEqual(keys.sort(), options.quick ? ['a.txt', 'new'] : ['a.txt', 'a/b.txt', 'new']);
  }
});

test('a budget reads the longest-unverified first, and comes round to every file', async (t) => {
  const tree = await recordedTree(t);
  tree.rot('d/e/f');
  const keys = [];
  for (let night = 0; night < 3; night++) {
    await tree.settle();
    t.like(await tree.verify(watching(keys, { budgetMs: 0 })), {
      passed: true,
      skipped: 3,
      counts: { ok: 1 },
    });
  }
  t.deepEqual((await tree.verify(watching(keys, { budgetMs: 0 }))).statuses, {
    'd/e/f': 'corrupt',
  });
  await tree.verify(watching(keys, { budgetMs: 0 }));
  t.deepEqual(keys, ['a.txt', 'a/b.txt', 'a/c.txt', 'd/e/f', 'd/e/f', 'a.txt']);
});

test('an ample budget reads every file once', async (t) => {
  const tree = await recordedTree(t, manyFiles(2500));
  await tree.verify({ budgetMs: 0 });
  rmSync(tree.path('f1/00001'));
  tree.write('f2/00002', 'edit');
  const result = await tree.verify({ budgetMs: 3_600_000, maxAgeMs: 0 });
  t.like(result, {
    filesRead: 2499,
    skipped: 0,
    overdue: 0,
    counts: { ok: 2498, missing: 1, modified: 1 },
  });
  t.is((await tree.verify({ quick: true })).oldestVerified, result.started);
});

test('max-age fails for files that have waited too long', async (t) => {
  const tree = await recordedTree(t);
  await tree.settle();
  t.like(await tree.verify({ quick: true, maxAgeMs: 3_600_000 }), { passed: true, overdue: 0 });
  t.like(await tree.verify({ budgetMs: 0, maxAgeMs: 1 }), { passed: false, overdue: 3 });
  t.like(await tree.verify({ maxAgeMs: 1 }), { passed: true, overdue: 0 });
});

test('reading a copy does not count as reading the original, nor the reverse', async (t) => {
  const tree = await recordedTree(t);
  const { oldestVerified } = await tree.verify({ quick: true });
  const copy = tree.copy();
  const { notes } = await copy.verify({ database: tree.database });
  t.regex(notes[0], /This is a copy of/);
  t.like(await tree.verify({ quick: true }), { oldestVerified, filesRead: 0 });
  t.like(await copy.verify({ budgetMs: 0, maxAgeMs: 3_600_000 }), {
    overdue: 3,
    oldestVerified: null,
  });
});

test('a budget counts each file once where it cannot remember them', async (t) => {
  const tree = new Tree(t);
  symlinkSync('a.txt', tree.path('link'));
  await tree.baseline();
  const copy = tree.copy();
  utimesSync(copy.path('a.txt'), 1e9, 1e9);
  const result = await copy.verify({ database: tree.database, budgetMs: 3_600_000 });
  t.like(result, { skipped: 0, filesRead: 4, counts: { ok: 5 } });
});

const SLOW_FILES = manyFiles(400, 1000);

function committedRuns(tree) {
  let database;
  try {
    database = new DatabaseSync(tree.database, { readOnly: true });
    return database.prepare('SELECT count(*) AS runs FROM runs').get().runs;
  } catch {
    return 0;
  } finally {
    database?.close();
  }
}

/** Starts a run that would take minutes, and gives it once it has saved some progress. */
async function startSlowly(t, tree, command) {
  const before = committedRuns(tree);
  const running = start(t, process.execPath, [CLI, command, tree.root, '--max-rate', '2K']);
  await waitFor('a checkpoint', () => committedRuns(tree) > before);
  return async () => {
    running.child.kill('SIGKILL');
    t.is(await running.exited, 'SIGKILL');
  };
}

test('a killed verify resumes, and reads again whatever was touched since', async (t) => {
  const tree = await recordedTree(t, SLOW_FILES);
  const kill = await startSlowly(t, tree, 'verify');
  const second = digestd(['verify', tree.root]);
  t.is(second.status, 2);
  t.regex(second.stderr, /in use by another run/);
  t.is((await baselineRuns(tree.root))[1].summary, undefined);
  await kill();

  const copy = tree.copy();
  tree.rot('f0/00000');
  const resumed = await tree.verify();
  t.true(resumed.resumed > 0);
  t.like(resumed, { filesRead: 400 - resumed.resumed, counts: { ok: 399, corrupt: 1 } });
  t.like(await tree.verify(), { resumed: 0, filesRead: 400 });
  t.like(await copy.verify(), { resumed: 0, filesRead: 400 });
});

/** Leaves the notes of a pass whose one run began at `startMs`, and last saved at `savedMs`. */
function leavePass(tree, startMs, savedMs) {
  const database = new DatabaseSync(tree.database);
  database
    .prepare(`UPDATE baseline SET tree = json_set(tree, '$.pass', json(?))`)
    .run(JSON.stringify({ runsMs: [startMs], savedMs }));
  database.close();
}

for (const [days, resumed] of [
  [6.99, 4],
  [7.01, 0],
  [-1, 0],
]) {
  test(`after a pause of ${days} days, verify ${resumed ? 'resumes' : 'starts afresh'}`, async (t) => {
    const tree = await recordedTree(t);
    const { started } = await tree.verify();
    leavePass(tree, Date.parse(started), Date.now() - days * 86_400_000);
    t.like(await tree.verify(), { resumed, filesRead: 4 - resumed });
  });
}

test('a pass that began under a slow clock takes no earlier reading for its own', async (t) => {
  const tree = await recordedTree(t);
  leavePass(tree, 1000, Date.now());
  t.like(await tree.verify(), { resumed: 0, filesRead: 4 });
});

test('restart reads everything again', async (t) => {
  const tree = await recordedTree(t, SLOW_FILES);
  await (await startSlowly(t, tree, 'verify'))();
  t.like(await tree.verify({ restart: true }), { resumed: 0, filesRead: 400 });
});

test('a killed baseline is refused until the same command finishes it', async (t) => {
  const tree = await new Tree(t, { a: 'gone', b: 'edited', ...SLOW_FILES }).settle();
  await (await startSlowly(t, tree, 'baseline'))();
  await t.throwsAsync(tree.verify(), { message: /never finished/ });
  await t.throwsAsync(tree.baseline({ algorithms: ['md5'] }), { message: /another command line/ });
  rmSync(tree.path('a'));
  tree.rot('b');
  tree.write('c', 'added');
  const { resumed, filesRead } = await tree.baseline();
  t.true(resumed > 0);
  t.is(resumed + filesRead, 402);
  t.like(await tree.verify(), { passed: true, records: 402 });
});
