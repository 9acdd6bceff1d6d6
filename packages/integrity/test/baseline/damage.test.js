import { copyFileSync, renameSync, rmSync, statSync, truncateSync, utimesSync } from 'node:fs';
import { DatabaseSync } from '@photostructure/sqlite';
import test from 'ava';
import { repairTree } from 'digestd/integrity';
import { oracleHex } from '#testing';
import { FILES, NIGHTLY, recordedTree, Tree } from './tree.js';

const HOUR_S = 3600;

function shift(tree, names, seconds) {
  for (const name of names) {
    const mtimeS = statSync(tree.path(name)).mtimeMs / 1000 + seconds;
    utimesSync(tree.path(name), mtimeS, mtimeS);
  }
}

function cutShort(tree, name, size) {
  const { mtime } = statSync(tree.path(name));
  truncateSync(tree.path(name), size);
  utimesSync(tree.path(name), mtime, mtime);
}

const move = (tree, from, to) => renameSync(tree.path(from), tree.path(to));
const nightly = async (tree) => (await tree.verify(NIGHTLY)).statuses;

for (const isSeenFirst of [true, false]) {
  test(`a corrupt file stays so in a renamed folder, and is repaired there (${isSeenFirst ? 'seen' : 'unseen'} before)`, async (t) => {
    const tree = await recordedTree(t);
    const backup = tree.copy();
    tree.rot('a/b.txt');
    if (isSeenFirst) await nightly(tree);
    move(tree, 'a', 'z');
    const { findings, passed, counts } = await tree.verify(NIGHTLY);
    t.false(passed);
    t.like(counts, { corrupt: 1, moved: 1, missing: 0, new: 0 });
    t.like(findings[0], {
      status: 'corrupt',
      from: Buffer.from('a/b.txt'),
      expected: { digests: { sha256: oracleHex('sha256', 'bravo') } },
    });
    shift(tree, ['z/b.txt'], 1234);
    t.like(await tree.accept(), { accepted: 0, held: 1, statuses: { 'z/b.txt': 'corrupt' } });
    t.like(await repairTree(tree.root, { from: [backup.root] }), { repaired: 1, passed: true });
    t.is(tree.read('z/b.txt'), 'bravo');
    t.like(await tree.verify(NIGHTLY), { passed: true, statuses: { 'z/b.txt': 'moved' } });
  });
}

test('a renamed corrupt file is accepted by its new path, in place of its old record', async (t) => {
  const tree = await recordedTree(t);
  tree.rot('a.txt');
  move(tree, 'a.txt', 'z');
  await nightly(tree);
  t.like(await tree.accept({ paths: ['a.txt'] }), { accepted: 0, held: 1 });
  t.like(await tree.accept({ paths: ['z'] }), { accepted: 1, records: 4 });
  t.like(await tree.changes(), [{ status: 'corrupt', from: Buffer.from('a.txt') }]);
  tree.write('z', 'an edit');
  await nightly(tree);
  tree.write('z', '`lpha');
  t.deepEqual(await nightly(tree), { z: 'modified' });
});

test('the record of a renamed corrupt file outlasts a new file at its path', async (t) => {
  const tree = await recordedTree(t);
  const backup = tree.copy();
  tree.rot('a.txt');
  move(tree, 'a.txt', 'z');
  tree.write('a.txt', 'the next one');
  t.like((await tree.verify(NIGHTLY)).findings, [
    { status: 'modified', held: 'Its record is needed to repair z' },
    { status: 'corrupt' },
  ]);
  await repairTree(tree.root, { from: [backup.root] });
  t.deepEqual([tree.read('a.txt'), tree.read('z')], ['the next one', 'alpha']);
  t.like(await tree.verify(NIGHTLY), { passed: true, accepted: 2 });
});

test('damage is known after its repair, as a copy or when a bad backup brings it back', async (t) => {
  const tree = await recordedTree(t);
  const backup = tree.copy();
  tree.rot('a.txt');
  await repairTree(tree.root, { from: [backup.root] });
  tree.write('kept', '`lpha');
  t.deepEqual(await nightly(tree), { kept: 'corrupt' });
  const problems = [];
  await repairTree(tree.root, {
    from: [backup.root],
    onRepair: ({ problem }) => problems.push(problem),
  });
  t.regex(problems.join(), /damaged copy of a.txt/);
  move(tree, 'kept', 'a.txt');
  t.deepEqual(await nightly(tree), { 'a.txt': 'corrupt' });
});

test('a copy of a sound file is new, though a file of its size and mtime has gone', async (t) => {
  const tree = await recordedTree(t);
  tree.write('twin', 'alpha', statSync(tree.path('a.txt')).mtimeMs / 1000);
  rmSync(tree.path('a/b.txt'));
  t.deepEqual(await nightly(tree), { 'a/b.txt': 'missing', twin: 'new' });
});

test('where an archive gave all files one mtime, a new one is not taken for a deleted one', async (t) => {
  const tree = new Tree(t, {});
  for (const [name, content] of Object.entries(FILES)) tree.write(name, content, 499_162_500);
  await tree.baseline();
  rmSync(tree.path('a'), { recursive: true });
  tree.write('other', 'new', 499_162_500);
  t.like((await tree.verify()).counts, { missing: 2, new: 1, corrupt: 0 });
});

test('a new empty file is not taken for one that was emptied', async (t) => {
  const tree = await recordedTree(t);
  cutShort(tree, 'a.txt', 0);
  await nightly(tree);
  tree.write('lock', '');
  t.deepEqual(await nightly(tree), { 'a.txt': 'corrupt', lock: 'new' });
  tree.write('a.txt', 'alpha');
  await nightly(tree);
  tree.write('a.txt', '', 1e9);
  t.deepEqual(await nightly(tree), { 'a.txt': 'modified' });
});

for (const [hours, status] of [
  [1, 'corrupt'],
  [-1, 'corrupt'],
  [5.75, 'corrupt'],
  [-26, 'corrupt'],
  [1.1, 'modified'],
  [24, 'modified'],
  [27, 'modified'],
]) {
  test(`other content of the same size, ${hours} hours later, is ${status}`, async (t) => {
    const tree = await recordedTree(t);
    tree.rot('a.txt');
    shift(tree, Object.keys(FILES), hours * HOUR_S);
    t.deepEqual(await nightly(tree), { 'a.txt': status });
  });
}

test('a file that shrank under its old mtime is corrupt, and one that grew is modified', async (t) => {
  const tree = await recordedTree(t);
  for (const [name, size] of Object.entries({ 'a.txt': 0, 'a/b.txt': 2, 'a/c.txt': 9 }))
    cutShort(tree, name, size);
  t.deepEqual(await nightly(tree), {
    'a.txt': 'corrupt',
    'a/b.txt': 'corrupt',
    'a/c.txt': 'modified',
  });
});

test('a shorter file an hour later is corrupt only if intact files have shifted too', async (t) => {
  for (const [names, status] of [
    [['a.txt'], 'modified'],
    [Object.keys(FILES), 'corrupt'],
  ]) {
    const tree = await recordedTree(t);
    cutShort(tree, 'a.txt', 2);
    shift(tree, names, HOUR_S);
    t.deepEqual(await nightly(tree), { 'a.txt': status });
  }
});

test('what the first release found corrupt stays so under a new name and mtime', async (t) => {
  const tree = new Tree(t);
  copyFileSync(new URL('fixtures/format-1-corrupt.db', import.meta.url), tree.database);
  rmSync(tree.path('a.txt'));
  tree.write('z', '`lpha');
  t.like(await tree.verify({ accept: ['new'] }), { accepted: 0, statuses: { z: 'corrupt' } });
  const database = new DatabaseSync(tree.database);
  t.teardown(() => database.close());
  t.is(database.prepare('PRAGMA user_version').get().user_version, 1);
});
