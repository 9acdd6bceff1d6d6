import { chmodSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { relative } from 'node:path';
import test from 'ava';
import { baselineRuns } from 'digestd/integrity';
import { oracleHex } from '#testing';
import {
  digestdUnprivileged,
  execute,
  FILES,
  jsonLines,
  recordedTree,
  statusesOf,
} from './tree.js';

const NIGHTLY = ['new', 'modified', 'moved'];

async function changedTree(t) {
  const tree = await recordedTree(t, { ...FILES, gone: 'g' });
  tree.rot('a/c.txt');
  tree.write('a/b.txt', 'edited');
  tree.write('fresh', 'n');
  renameSync(tree.path('a.txt'), tree.path('d/a.txt'));
  rmSync(tree.path('gone'));
  return tree;
}

test('the nightly job records edits, keeps the old digests, and leaves damage', async (t) => {
  const tree = await changedTree(t);
  const { findings, accepted } = await tree.verify({ accept: NIGHTLY });
  t.is(accepted, 3);
  t.deepEqual(
    findings.filter((each) => each.accepted).map(({ status }) => status),
    ['modified', 'moved', 'new'],
  );
  t.deepEqual((await tree.verify()).statuses, { 'a/c.txt': 'corrupt', gone: 'missing' });
  t.like(await tree.changes({ paths: ['./a/'] }), [
    {
      status: 'modified',
      run: 2,
      old: { digests: { sha256: oracleHex('sha256', 'bravo') } },
      new: { digests: { sha256: oracleHex('sha256', 'edited') } },
    },
  ]);
  t.deepEqual(statusesOf(await tree.changes({ paths: ['a.txt'] })), {
    'd/a.txt': 'moved',
  });
  for (const path of [tree.path('fresh'), relative('.', tree.path('fresh'))]) {
    t.like(await tree.changes({ paths: [path] }), [{ status: 'new' }]);
  }
  for (const path of [tree.outside, '../x']) {
    await t.throwsAsync(tree.changes({ paths: [path] }), { message: /not in the tree/ });
  }
  const runs = await baselineRuns(tree.root);
  t.deepEqual(
    runs.map(({ command, summary }) => [command, summary.accepted]),
    [
      ['baseline', 0],
      ['verify', 3],
      ['verify', 0],
    ],
  );
});

test('corrupt is accepted only by its status or by its own path', async (t) => {
  const tree = await changedTree(t);
  await tree.verify();
  for (const paths of [undefined, ['a'], ['.']]) {
    t.like(await tree.accept({ paths }), { passed: false, held: 1 });
  }
  t.deepEqual((await tree.verify()).statuses, { 'a/c.txt': 'corrupt' });
  t.like(await tree.accept({ paths: ['a/c.txt'] }), { passed: true, accepted: 1 });
  tree.rot('fresh');
  t.like(await tree.accept({ statuses: ['corrupt'] }), { passed: true, accepted: 1 });
  t.true((await tree.verify()).passed);
});

test('paths and statuses narrow what is accepted, and either end names a move', async (t) => {
  const tree = await changedTree(t);
  t.like(await tree.accept({ paths: ['a'], statuses: ['new'] }), { accepted: 0 });
  t.deepEqual((await tree.accept({ paths: ['a.txt', tree.path('gone')] })).statuses, {
    'd/a.txt': 'moved',
    gone: 'missing',
  });
  t.deepEqual(Object.keys((await tree.verify()).statuses), ['a/b.txt', 'a/c.txt', 'fresh']);
  for (const path of ['typo', '../tree2', '', 'fres']) {
    await t.throwsAsync(tree.accept({ paths: [path] }), { message: /neither in the tree/ });
  }
  await t.throwsAsync(tree.verify({ accept: ['unreadable'] }), {
    code: 'ERR_DIGESTD_INVALID_ARGUMENT',
  });
});

test('accepting a move does not accept a new mode with it', async (t) => {
  const tree = await recordedTree(t);
  renameSync(tree.path('a.txt'), tree.path('z'));
  chmodSync(tree.path('z'), 0o4755);
  await tree.settle();
  t.like((await tree.verify({ accept: NIGHTLY })).findings, [
    { status: 'moved', changes: ['mode'] },
  ]);
  t.deepEqual((await tree.verify({ quick: true })).statuses, { z: 'metadata' });
});

test('deleted files are accepted, the last of a folder too', async (t) => {
  const tree = await recordedTree(t);
  rmSync(tree.path('d/e/f'));
  rmSync(tree.path('a'), { recursive: true });
  t.like(await tree.verify({ accept: ['missing'] }), { accepted: 3, held: 0, records: 1 });
});

test('a bare mount point keeps its records until it is named', async (t) => {
  const tree = await recordedTree(t);
  await tree.settle();
  renameSync(tree.path('a'), `${tree.outside}/disk`);
  mkdirSync(tree.path('a'));
  tree.write('elsewhere', 'bravo');
  t.like(await tree.verify({ accept: ['missing', 'moved'] }), { accepted: 0, held: 2, records: 4 });
  rmSync(tree.path('elsewhere'));
  t.like(await tree.accept({ paths: ['.'] }), { held: 2, passed: false });
  t.like(await tree.accept({ paths: ['a'] }), { accepted: 2, records: 2 });
});

test('a folder that was a mount point keeps its records, whatever is in it now', async (t) => {
  const tree = await recordedTree(t);
  execute(tree.database, `UPDATE baseline SET tree = json_set(tree, '$.mounts', json('["a"]'))`);
  for (const name of ['a/b.txt', 'a/c.txt']) rmSync(tree.path(name));
  tree.write('a/stray', 's');
  for (const accepted of [1, 0]) {
    const result = await tree.verify({ accept: ['new', 'missing'] });
    t.like(result, { accepted, held: 2 });
    t.regex(result.findings[0].held, /^a is no longer a mount point/);
  }
});

test('a root with none of its files never empties the baseline', async (t) => {
  const tree = await recordedTree(t);
  for (const name of ['a', 'a.txt', 'd']) rmSync(tree.path(name), { recursive: true });
  t.like(await tree.accept(), { accepted: 0, held: 4, records: 4, passed: false });
  t.like(await tree.accept({ paths: ['.'] }), { accepted: 4, records: 0 });
});

test('what cannot be read is unreadable, not missing, and keeps its records', async (t) => {
  const tree = await recordedTree(t);
  const modes = { a: 0, 'a.txt': 0, 'd/e': 0o400 };
  for (const [name, mode] of Object.entries(modes)) chmodSync(tree.path(name), mode);
  const { status, stdout } = digestdUnprivileged([
    'verify',
    tree.root,
    '--json',
    '--accept',
    'missing,metadata',
  ]);
  for (const name of Object.keys(modes))
    chmodSync(tree.path(name), name === 'a.txt' ? 0o644 : 0o755);
  const lines = jsonLines(stdout);
  t.is(status, 1);
  t.like(lines.pop().summary, { accepted: 0, records: 4, counts: { ok: 0, missing: 0 } });
  t.deepEqual(
    lines.map(({ path, status, error }) => [path, status, error]),
    ['a.txt', 'a/', 'a/b.txt', 'a/c.txt', 'd/e/f'].map((path) => [
      path,
      'unreadable',
      'Permission denied',
    ]),
  );
});
