import { chmodSync, linkSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { baselineRuns } from 'digestd/integrity';
import { digestd } from '#testing';
import { digestdUnprivileged, FILES, manyFiles, NIGHTLY, recordedTree } from './tree.js';

async function filesOfBudget(tree, options) {
  return Object.keys((await tree.verify({ budgetMs: 0, all: true, ...options })).statuses);
}

test('a scan of a copy changes no record, and the history marks it', async (t) => {
  const tree = await recordedTree(t);
  const { database } = tree;
  const { seal } = await tree.verify();
  const copy = tree.copy();
  t.true((await copy.verify({ ...NIGHTLY, database })).passed);
  copy.write('a.txt', '');
  copy.write('new', 'n');
  copy.rot('a/b.txt');
  const unchanged = { passed: false, accepted: 0, seal, copy: copy.root };
  t.like(await copy.verify({ ...NIGHTLY, failOn: [], database }), { ...unchanged, held: 2 });
  t.like(await copy.accept({ paths: ['a/b.txt'], database }), { ...unchanged, held: 1 });
  t.like(await tree.verify({ quick: true }), { passed: true, filesRead: 0, seal });
  t.deepEqual(
    (await baselineRuns(tree.root)).map((run) => run.copy ?? false),
    [false, false, true, true, true, false],
  );
  t.regex(digestd(['history', tree.root]).stdout, /run 3: verify of a copy at \S+\/copy, 4 ok/);
});

test('a backup does not become the original because the database is kept on it, or linked', async (t) => {
  const tree = await recordedTree(t);
  const copy = tree.copy();
  const database = copy.path('photos.db');
  await tree.baseline({ database });
  copy.write('a.txt', 'older');
  t.like(await copy.verify({ ...NIGHTLY, database }), { accepted: 0, held: 1 });
  rmSync(copy.database);
  linkSync(tree.database, copy.database);
  t.like(await copy.verify(NIGHTLY), { accepted: 0, copy: copy.root });
});

test('a tree that has moved for good is accepted once its old folder has gone', async (t) => {
  const tree = await recordedTree(t);
  const database = join(tree.outside, 'db');
  renameSync(tree.database, database);
  const moved = tree.copy();
  moved.write('a.txt', 'an edit');
  t.regex((await moved.accept({ database })).notes.join(), /remove or rename its old folder/);
  rmSync(tree.root, { recursive: true });
  t.like(await moved.accept({ database }), { accepted: 1, copy: undefined });
});

test('a backup does not take the place of a tree that was renamed or deleted', async (t) => {
  const tree = await recordedTree(t);
  const database = join(tree.outside, 'db');
  renameSync(tree.database, database);
  const backup = tree.copy();
  backup.write('a.txt', 'older');
  const heldBack = { accepted: 0, held: 1, passed: false, copy: backup.root };
  renameSync(tree.root, `${tree.root}2`);
  tree.root += '2';
  t.like(await backup.verify({ ...NIGHTLY, database }), heldBack);
  t.like(await tree.verify({ database, quick: true }), { passed: true, filesRead: 0 });
  rmSync(tree.root, { recursive: true });
  t.like(await backup.verify({ ...NIGHTLY, database }), heldBack);
  t.regex((await backup.verify({ database })).notes.join(), /run "digestd accept" once/);
});

test('a budget comes round to every file of each copy', async (t) => {
  const tree = await recordedTree(t);
  const [first, second] = ['first', 'second'].map((name) => ({ copy: tree.copy(name), read: [] }));
  for (let night = 0; night < 4; night++) {
    for (const { copy, read } of [first, second]) {
      read.push(...(await filesOfBudget(copy, { database: tree.database })));
    }
  }
  t.deepEqual(first.read, Object.keys(FILES));
  t.deepEqual(second.read.sort(), Object.keys(FILES));
});

test('a budget goes on in the next snapshot, and from there reads each file once', async (t) => {
  const tree = await recordedTree(t, manyFiles(2100));
  const { database } = tree;
  const snapshot = tree.copy();
  t.deepEqual(await filesOfBudget(snapshot, { database }), ['f0/00000']);
  renameSync(snapshot.root, `${snapshot.root}2`);
  snapshot.root += '2';
  t.deepEqual(await filesOfBudget(snapshot, { database }), ['f0/00007']);
  t.like(await snapshot.verify({ database, budgetMs: 3_600_000 }), { filesRead: 2100, skipped: 0 });
  // With its own database it starts anywhere, and must still note each file as read.
  const { started } = await snapshot.verify({ budgetMs: 3_600_000 });
  t.is((await snapshot.verify({ quick: true })).oldestVerified, started);
});

test('snapshots that each have a fresh database do not all read the same file', async (t) => {
  const tree = await recordedTree(t, manyFiles(50));
  const read = new Set();
  for (let night = 0; night < 7; night++)
    read.add(String(await filesOfBudget(tree.copy(`night ${night}`))));
  t.true(read.size > 1);
});

test('a budget is refused where nothing can be remembered', async (t) => {
  const tree = await recordedTree(t);
  chmodSync(tree.database, 0o444);
  const { status, stderr } = digestdUnprivileged(['verify', tree.root, '--budget', '1h']);
  t.is(status, 2);
  t.regex(stderr, /would read the same files.*--db/);
});
