import { chmodSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { loadAddon } from '#system';
import { CLI, digestd, needsLinux, needsPrograms, run, unless } from '#testing';
import { digestdUnprivileged, execute, jsonLines, manyFiles, recordedTree, Tree } from './tree.js';

const inFolder = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`${folder}/${name}`, text]));

const linesOf = ({ stdout }) => stdout.split(/\r?\n/).filter((line) => /^[a-z]+ {2}/.test(line));

function setXattr(tree, name, key, value) {
  const texts = [`${tree.path(name)}\0`, `${key}\0`, value];
  if (loadAddon().setXattr(...texts.map((text) => Buffer.from(text))) !== 0) throw new Error(key);
}

test('a disk that is not mounted is one line, but JSON and --all have each file', async (t) => {
  const tree = await recordedTree(t, { ...inFolder('disk', manyFiles(30)), kept: 'k', lost: 'l' });
  execute(tree.database, `UPDATE baseline SET tree = json_set(tree, '$.mounts', json('["disk"]'))`);
  for (const name of ['disk', 'lost']) rmSync(tree.path(name), { recursive: true });
  const page = join(tree.outside, 'page');
  const verify = (...flags) => digestd(['verify', tree.root, ...flags]);
  t.deepEqual(linesOf(verify('--report', page)), [
    'missing    disk/  (30 files; the disk is not mounted)',
    'missing    lost',
  ]);
  t.regex(readFileSync(page, 'utf8'), /The disk at disk is not mounted, and has 30 missing files/);
  t.is(linesOf(verify('--all')).length, 32);
  t.is(
    jsonLines(verify('--json').stdout).filter(({ unmounted }) => unmounted === 'disk').length,
    30,
  );
  t.regex(
    linesOf(verify('--accept', 'missing'))[0],
    /30 files; not accepted: disk is no longer a mount/,
  );
  const repair = (...flags) => digestd(['repair', tree.root, '--from', tree.outside, ...flags]);
  t.deepEqual(repair().stdout.match(/.* disk.*/g), [
    'unrepaired disk/  (30 missing files; it is no longer a mount point)',
  ]);
  t.is(jsonLines(repair('--json').stdout).filter(({ unmounted }) => unmounted).length, 30);
});

test('a folder that only looks like a mount point gets one note', async (t) => {
  const tree = await (await recordedTree(t)).settle();
  renameSync(tree.path('a'), join(tree.outside, 'disk'));
  mkdirSync(tree.path('a'));
  t.deepEqual((await tree.verify()).notes, ['a looks like an empty mount point']);
});

unless(needsLinux() ?? needsPrograms('script'), test)(
  'a renamed folder is one line on a terminal, and hides no other finding',
  async (t) => {
    const tree = await recordedTree(t, { ...inFolder('inbox', manyFiles(30)), 'x/lone': 'l' });
    tree.rot('inbox/f1/00001');
    chmodSync(tree.path('inbox/f2/00002'), 0o600);
    renameSync(tree.path('inbox'), tree.path('2019'));
    renameSync(tree.path('x'), tree.path('y'));
    const line = `'${process.execPath}' '${CLI}' verify -q '${tree.root}'`;
    t.deepEqual(linesOf(run('script', ['-qec', line, '/dev/null'])), [
      'corrupt    2019/f1/00001  (from inbox/f1/00001)',
      'moved      2019/f2/00002  (from inbox/f2/00002; changed mode 0644 -> 0600)',
      'moved      2019/  (28 files from inbox/)',
      'moved      y/lone  (from x/lone)',
    ]);
    t.is(linesOf(digestd(['verify', tree.root])).length, 31);
  },
);

test('a changed attribute shows its name and both values, as text', async (t) => {
  const tree = new Tree(t);
  const long = 'x'.repeat(200);
  setXattr(tree, 'a.txt', 'user.kept', 'same');
  setXattr(tree, 'a.txt', 'user.tag', 'red');
  setXattr(tree, 'a/b.txt', 'user.long', `${long}1`);
  await tree.baseline();
  setXattr(tree, 'a.txt', 'user.tag', 'dark blue');
  setXattr(tree, 'a.txt', 'user.raw', '\x1b[2J');
  setXattr(tree, 'a/b.txt', 'user.long', `${long}2`);
  const page = join(tree.outside, 'page');
  t.deepEqual(linesOf(digestd(['verify', tree.root, '--report', page])), [
    "metadata   a.txt  (changed xattrs user.raw (none) -> 0x1b5b324a, user.tag red -> 'dark blue')",
    `metadata   a/b.txt  (changed xattrs user.long ...${'x'.repeat(16)}1 -> ...${'x'.repeat(16)}2)`,
  ]);
  t.regex(readFileSync(page, 'utf8'), /user.tag red -> dark blue/);
  t.like((await tree.accept()).findings[0], {
    expected: { xattrs: { 'user.kept': 'same', 'user.tag': 'red' } },
    actual: { xattrs: { 'user.tag': 'dark blue', 'user.raw': '0x1b5b324a' } },
  });
  t.regex(digestd(['history', tree.root, 'a.txt']).stdout, /old: .*user.tag=red/);
});

function pointsToDb(t, { status, stderr }, cause) {
  t.is(status, 2);
  t.regex(stderr, cause);
  t.regex(stderr, /--db/);
}

test('a read-only tree and an overlong path point to --db', (t) => {
  const tree = new Tree(t);
  chmodSync(tree.root, 0o555);
  const refused = digestdUnprivileged(['baseline', tree.root]);
  chmodSync(tree.root, 0o755);
  pointsToDb(t, refused, /read-only/);
  const deep = tree.path(Array(3).fill('d'.repeat(200)).join('/'));
  mkdirSync(deep, { recursive: true });
  pointsToDb(t, digestd(['baseline', deep]), /path of up to/);
  pointsToDb(
    t,
    digestd(['baseline', tree.root, '--db', tree.path('n'.repeat(250))]),
    /name of up to/,
  );
});

const NO_LOCKS = `
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
int fcntl64(int fd, int command, ...) {
  va_list rest;
  va_start(rest, command);
  void *argument = va_arg(rest, void *);
  va_end(rest);
  int (*next)(int, int, ...) = dlsym(RTLD_NEXT, "fcntl64");
  if (command != F_SETLK) return next(fd, command, argument);
  errno = atoi(getenv("LOCK_ERRNO"));
  return -1;
}
int fcntl(int, int, ...) __attribute__((alias("fcntl64")));`;

unless(needsLinux() ?? needsPrograms('cc'), test)(
  'a share that refuses locks points to --db',
  (t) => {
    const tree = new Tree(t);
    const [source, LD_PRELOAD] = ['locks.c', 'locks.so'].map((name) => join(tree.outside, name));
    writeFileSync(source, NO_LOCKS);
    t.like(run('cc', ['-D_GNU_SOURCE', '-shared', '-fPIC', source, '-o', LD_PRELOAD, '-ldl']), {
      status: 0,
    });
    for (const name of ['EACCES', 'ENOLCK', 'EPERM', 'ENOTSUP']) {
      const env = { LD_PRELOAD, LOCK_ERRNO: String(constants.errno[name]) };
      pointsToDb(t, digestd(['baseline', tree.root], { env }), /refuses locks/);
    }
  },
);
