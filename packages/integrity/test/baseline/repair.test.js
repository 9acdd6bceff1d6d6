import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import test from 'ava';
import { repairTree } from 'digestd/integrity';
import { loadAddon } from '#system';
import { digestd } from '#testing';
import { digestdUnprivileged, recordedTree, statusesOf, Tree } from './tree.js';

async function repair(tree, copies, options) {
  const repairs = {};
  const onRepair = (each) => Object.assign(repairs, { [each.path]: each });
  const from = copies.map(({ root }) => root);
  return { ...(await repairTree(tree.root, { from, onRepair, ...options })), repairs };
}

test('corrupt and missing files come back whole, and the damaged one is kept', async (t) => {
  const tree = new Tree(t);
  const backup = tree.copy();
  chmodSync(tree.path('a.txt'), 0o640);
  loadAddon().setXattr(
    Buffer.from(`${tree.path('a.txt')}\0`),
    Buffer.from('user.k\0'),
    Buffer.from('v'),
  );
  symlinkSync('nowhere', tree.path('d/link'));
  await tree.baseline();
  tree.rot('a.txt');
  rmSync(tree.path('d'), { recursive: true });
  tree.write('a/b.txt', 'an edit');
  renameSync(tree.path('a/c.txt'), tree.path('c'));

  const database = readFileSync(tree.database);
  t.like(await repair(tree, [backup], { dryRun: true }), {
    repaired: 3,
    repairs: { 'a.txt': { outcome: 'repairable' } },
  });
  t.deepEqual(readdirSync(tree.root), ['.digestd.db', 'a', 'a.txt', 'c']);
  t.true(readFileSync(tree.database).equals(database));

  const { repairs, passed } = await repair(tree, [backup]);
  t.true(passed);
  t.is(tree.read(String(repairs['a.txt'].aside)), '`lpha');
  t.deepEqual(readdirSync(tree.path('d'), { recursive: true }).sort(), ['e', 'e/f', 'link']);
  t.deepEqual(statusesOf(await tree.changes()), {
    'a.txt': 'repaired',
    'd/e/f': 'repaired',
    'd/link': 'repaired',
  });
  tree.rot('d/e/f');
  t.deepEqual((await tree.verify()).statuses, {
    'a/b.txt': 'modified',
    c: 'moved',
    'd/e/f': 'corrupt',
  });
});

test('a read-only file gets its attributes back without privileges', async (t) => {
  const tree = new Tree(t);
  const path = Buffer.from(`${tree.path('a.txt')}\0`);
  t.is(loadAddon().setXattr(path, Buffer.from('user.k\0'), Buffer.from('v')), 0);
  chmodSync(tree.path('a.txt'), 0o444);
  await tree.baseline();
  const backup = tree.copy();
  rmSync(tree.path('a.txt'));
  t.is(digestdUnprivileged(['repair', tree.root, '--from', backup.root]).status, 0);
  t.deepEqual((await tree.verify()).statuses, {});
});

test('only a copy that matches is used', async (t) => {
  const tree = await recordedTree(t);
  const [first, second] = [tree.copy('first'), tree.copy('second')];
  for (const name of ['a.txt', 'a/b.txt']) {
    tree.rot(name);
    first.write(name, 'wrong');
  }
  rmSync(second.path('a/b.txt'));
  const { repairs, passed } = await repair(tree, [first, second]);
  t.false(passed);
  t.is(String(repairs['a.txt'].source), second.path('a.txt'));
  t.regex(repairs['a/b.txt'].problem, /does not match the recorded digest.*No such file/);
  t.deepEqual([tree.read('a.txt'), tree.read('a/b.txt')], ['alpha', 'cravo']);
  t.false(existsSync(tree.path('a/.digestd-damaged')));
});

test('it never writes through a link, or over something else', async (t) => {
  const tree = await recordedTree(t);
  const backup = tree.copy();
  const elsewhere = `${tree.outside}/elsewhere`;
  for (const name of ['a', 'a.txt']) rmSync(tree.path(name), { recursive: true });
  for (const folder of [elsewhere, tree.path('a.txt')]) mkdirSync(folder);
  symlinkSync(elsewhere, tree.path('a'));
  const { repairs, unrepaired } = await repair(tree, [backup]);
  t.is(unrepaired, 3);
  t.regex(repairs['a/b.txt'].problem, /a is not a folder/);
  t.regex(repairs['a.txt'].problem, /in its place/);
  t.deepEqual(readdirSync(elsewhere), []);
});

test('it names the files that it leaves alone', async (t) => {
  const tree = await recordedTree(t);
  const backup = tree.copy();
  tree.write('a.txt', 'an edit');
  tree.write('unrecorded', 'new');
  renameSync(tree.path('a/c.txt'), tree.path('c'));
  for (const flags of [[], ['--dry-run']]) {
    const { status, stdout } = digestd(['repair', tree.root, '--from', backup.root, ...flags]);
    t.is(status, 0);
    t.regex(stdout, /^left alone a.txt +\(modified\)\nleft alone c +\(moved from a\/c.txt\)\n/);
    t.regex(stdout, /^Left alone 2 files/m);
  }
});
