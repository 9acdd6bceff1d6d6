import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import test from 'ava';
import { loadAddon } from '#system';
import { digestd, needsLinux, needsPrograms, unless } from '#testing';
import { digestdUnprivileged, recordedTree, statusesOf, Tree } from './tree.js';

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
  t.like(await tree.repair([backup], { dryRun: true }), {
    repaired: 3,
    repairs: { 'a.txt': { outcome: 'repairable' } },
  });
  t.deepEqual(readdirSync(tree.root), ['.digestd.db', 'a', 'a.txt', 'c']);
  t.true(readFileSync(tree.database).equals(database));

  const { repairs, passed } = await tree.repair([backup]);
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
  const { repairs, passed } = await tree.repair([first, second]);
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
  const { repairs, unrepaired } = await tree.repair([backup]);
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

test('--status also restores modified files, and can leave out the missing', async (t) => {
  const tree = await recordedTree(t);
  const backup = tree.copy();
  tree.write('a.txt', 'an edit');
  rmSync(tree.path('a/b.txt'));
  tree.rot('a/c.txt');
  t.like(await tree.repair([backup], { statuses: ['missing'], dryRun: true }), {
    repaired: 1,
    passed: false,
  });
  const { repairs } = await tree.repair([backup], { statuses: ['corrupt', 'modified'] });
  t.deepEqual(Object.keys(repairs), ['a.txt', 'a/c.txt']);
  t.is(tree.read(String(repairs['a.txt'].aside)), 'an edit');
  t.like(await tree.repair([backup], { statuses: ['modified'] }), { repaired: 1 });
  t.deepEqual((await tree.verify()).statuses, {});
});

test('an unreadable file is restored only if --status names it, and is kept', async (t) => {
  const tree = await recordedTree(t);
  const args = ['repair', tree.root, '--from', tree.copy().root];
  chmodSync(tree.path('a.txt'), 0);
  const { ino } = statSync(tree.path('a.txt'));
  t.is(digestdUnprivileged(args).status, 1);
  const { status, stdout } = digestdUnprivileged([...args, '--status', 'unreadable', '--json']);
  t.is(status, 0, stdout);
  t.is(statSync(tree.path(JSON.parse(stdout.split('\n')[0]).aside)).ino, ino);
  t.deepEqual((await tree.verify()).statuses, {});
});

test('a good copy is found at the path that the file had before recorded moves', async (t) => {
  const tree = new Tree(t);
  const backup = tree.copy();
  await tree.baseline();
  for (const move of ['a.txt second', 'second third']) {
    tree.sh(`mv ${move}`);
    await tree.accept();
  }
  tree.rot('third');
  t.is(String((await tree.repair([backup])).repairs.third.source), backup.path('a.txt'));
  t.deepEqual((await tree.verify()).statuses, {});
});

test("a good copy is found under any name in the copy's own baseline", async (t) => {
  const tree = await recordedTree(t);
  const backup = new Tree(t, { 'x/1': 'alpha', 'x/2': 'alpha', 'x/3': 'bravo' });
  await backup.baseline({ algorithms: ['md5', 'sha256'] });
  for (const name of ['x/1', 'x/3']) backup.rot(name);
  for (const name of ['a.txt', 'a/b.txt']) tree.rot(name);
  const { repairs } = await tree.repair([backup]);
  t.is(String(repairs['a.txt'].source), backup.path('x/2'));
  t.is(repairs['a/b.txt'].outcome, 'unrepaired');
  backup.write('.digestd.db', 'not a database');
  t.regex((await tree.repair([backup])).notes.join(), /was of no help/);
});

test("a folder comes back with the owner and the mode of the copy's", async (t) => {
  const tree = await recordedTree(t);
  const backup = tree.copy();
  const modes = { d: 0o2750, 'd/e': 0o500 };
  if (process.getuid() === 0) chownSync(backup.path('d'), 1234, 5678);
  for (const [name, mode] of Object.entries(modes)) chmodSync(backup.path(name), mode);
  rmSync(tree.path('d'), { recursive: true });
  t.true((await tree.repair([backup])).passed);
  for (const name of Object.keys(modes)) {
    const { mode, uid, gid } = statSync(backup.path(name));
    t.like(statSync(tree.path(name)), { mode, uid, gid });
    for (const each of [tree, backup]) chmodSync(each.path(name), 0o700);
  }
  t.deepEqual(readdirSync(tree.path('d/e')), ['f']);
});

unless(needsLinux() || needsPrograms('python3'), test)(
  "what comes back takes no rights from its folder's default ACL",
  async (t) => {
    const tree = await recordedTree(t);
    const backup = tree.copy();
    // u::rwx, u:1234:rwx, g::r-x, m::rwx, o::---
    const acl =
      '0200000001000700ffffffff02000700d204000004000500ffffffff10000700ffffffff20000000ffffffff';
    const python = (code) => tree.sh(`python3 -c 'import os; ${code}'`);
    python(`os.setxattr(".", "system.posix_acl_default", bytes.fromhex("${acl}"))`);
    tree.sh('rm -r a.txt d');
    t.like(await tree.repair([backup]), { repaired: 2 });
    t.deepEqual((await tree.verify()).statuses, {});
    t.notRegex(python('print(os.listxattr("d"), os.listxattr("d/e"))'), /acl/);
  },
);
