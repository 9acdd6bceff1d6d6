import { mkdirSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { walkTree } from '#integrity/walk';
import { digestd, needsPrograms, run, seededRandom, tempFolder, unless } from '#testing';
import { makeTree } from './lists/support.js';

const entries = (root, options) => [...walkTree(root, options)].flat();
const files = (root, options) =>
  entries(root, options).flatMap(({ kind, key }) => (kind === 'file' ? key : []));

test('files come in the bytewise order of their whole paths, with the addon and without', (t) => {
  const root = tempFolder(t);
  const random = seededRandom('walk');
  const letters = [
    'a',
    '.',
    '-',
    '0',
    ' ',
    '\n',
    '\xc3\xa9',
    process.platform === 'linux' ? '\xff' : 'z',
  ];
  const word = () =>
    `a${Array.from({ length: random(4) }, () => letters[random(letters.length)]).join('')}`;
  const made = new Set();
  const bytes = (path) => Buffer.from(`${root}/${path}`, 'latin1');
  for (let count = 0; count < 2500; count++) {
    const folder = count < 300 ? `${word()}/` : '';
    const path = `${folder}${word()}${count.toString().padStart(20, '0')}`;
    mkdirSync(bytes(folder), { recursive: true });
    writeFileSync(bytes(path), '');
    made.add(path);
  }
  t.deepEqual(files(root), [...made].sort());
  const list = (env) => digestd(['sum', '-rz', root], { env, encoding: 'latin1' }).stdout;
  t.is(list({ DIGESTD_ADDON: 'off' }), list({}));
});

test('links, special files and folders that cannot be read are reported, not followed', (t) => {
  const root = makeTree(t, { 'd/f': '', 'd.txt': '' });
  symlinkSync('d', join(root, 'link'));
  run('mkfifo', [join(root, 'pipe')]);
  t.deepEqual(
    entries(root).map(({ kind, key }) => `${kind} ${key}`),
    ['folder ', 'file d.txt', 'folder d', 'file d/f', 'link link', 'special pipe'],
  );
  t.deepEqual(files(join(root, 'link')), ['f']);
  t.like(entries(join(root, 'absent')), [{ kind: 'unreadable', error: { systemCode: 'ENOENT' } }]);
});

test('a folder that vanishes during the walk is reported', (t) => {
  const root = makeTree(t, {
    ...Object.fromEntries(Array.from({ length: 1100 }, (_, at) => [at, ''])),
    'z/f': '',
  });
  const walk = walkTree(root);
  walk.next();
  rmSync(join(root, 'z'), { recursive: true });
  t.like([...walk].flat().at(-1), { kind: 'unreadable', key: 'z' });
});

unless(needsPrograms('git'), test)('exclusions are those of git', (t) => {
  const names = [
    'a.log',
    'A.LOG',
    'keep.log',
    'build/x',
    'src/build/y',
    'src/build.c',
    'src/deep/z.tmp',
    'voilà',
    '...',
    'new\nline.log',
  ];
  const root = makeTree(t, Object.fromEntries(names.map((name) => [name, ''])));
  const repository = tempFolder(t);
  run('git', ['init', '-q', '--bare', repository]);
  for (const exclude of [
    ['*.log', '!keep.log'],
    ['/build'],
    ['build/', '!build/x'],
    ['src/**/*.tmp'],
    ['voilà'],
    ['voil??'],
    ['*', '!*/', '!*.c'],
  ]) {
    const args = [
      '--git-dir',
      repository,
      '--work-tree',
      root,
      '-c',
      'core.ignorecase=false',
      'ls-files',
      '-zo',
      ...exclude.flatMap((rule) => ['-x', rule]),
    ];
    t.deepEqual(
      files(root, { exclude }),
      run('git', args, { encoding: 'latin1', cwd: root }).stdout.split('\0').slice(0, -1),
      `${exclude}`,
    );
  }
});

test('inclusion picks files at any depth, and exclusion wins', (t) => {
  const root = makeTree(t, {
    'a.jpg': '',
    'b.txt': '',
    'd/c.jpg': '',
    'old/e.jpg': '',
    'raw/f': '',
  });
  t.deepEqual(files(root, { include: ['*.jpg', 'raw/'], exclude: ['old'] }), [
    'a.jpg',
    'd/c.jpg',
    'raw/f',
  ]);
});

test('an omitted file is known by any spelling, and its namesakes stay', (t) => {
  const root = makeTree(t, { list: '', 'd/list': '' });
  t.deepEqual(files(root, { omit: [`${root}/d/../list`] }), ['d/list']);
});

const hasMount =
  statSync('/dev/pts', { throwIfNoEntry: false })?.dev !== statSync('/dev').dev &&
  process.platform === 'linux';
unless(!hasMount && 'needs a mount at /dev/pts', test)(
  'another file system is not entered',
  (t) => {
    const options = { oneFileSystem: true, exclude: ['/*', '!/pts'] };
    t.deepEqual(
      entries('/dev', options).map(({ kind }) => kind),
      ['folder', 'mount'],
    );
  },
);
