import { linkSync, rmSync, symlinkSync } from 'node:fs';
import test from 'ava';
import { findDuplicates } from 'digestd/integrity';
import { CLI, needsPrograms, oracleHex, run, unless } from '#testing';
import { jsonLines, Tree } from './tree.js';

const FILES = {
  a: 'twin',
  'x/b': 'twin',
  c: 'twig',
  d: 'longer',
  e: 'longer',
  lone: '1',
  f: '',
  g: '',
};

async function groupsOf(tree, options) {
  const groups = [];
  for await (const group of findDuplicates(tree.root, options))
    groups.push({ ...group, paths: group.paths.join(' ') });
  return groups;
}

test('equal files are grouped, the largest first, and a hard link wastes nothing', async (t) => {
  const tree = new Tree(t, FILES);
  linkSync(tree.path('a'), tree.path('hard'));
  symlinkSync('a', tree.path('soft'));
  t.deepEqual(await groupsOf(tree), [
    { size: 6, digests: { sha256: oracleHex('sha256', 'longer') }, paths: 'd e', wastedBytes: 6 },
    {
      size: 4,
      digests: { sha256: oracleHex('sha256', 'twin') },
      paths: 'a hard x/b',
      wastedBytes: 4,
    },
  ]);
  const narrowed = await groupsOf(tree, { minBytes: 0, exclude: ['d', 'x/'] });
  t.deepEqual(
    narrowed.map(({ paths }) => paths),
    ['a hard', 'f g'],
  );
});

test('a baseline gives the same groups without reading', async (t) => {
  const tree = new Tree(t, FILES);
  await tree.baseline();
  const live = await groupsOf(tree);
  tree.rot('a');
  t.deepEqual(await groupsOf(tree, { recorded: true }), live);
  t.is((await groupsOf(tree)).length, 1);
});

test('a recorded file that is gone or edited is no copy of its twin', async (t) => {
  const tree = new Tree(t, FILES);
  await tree.baseline();
  rmSync(tree.path('a'));
  tree.write('d', 'edited');
  t.deepEqual(await groupsOf(tree, { recorded: true }), []);
});

test('a file that a scan found damaged is no copy of its twin', async (t) => {
  const tree = new Tree(t, FILES);
  await tree.baseline();
  tree.rot('a');
  await tree.verify();
  t.deepEqual(await groupsOf(tree, { recorded: true }), await groupsOf(tree));
});

const OWN_MOUNTS = ['--map-root-user', '--mount'];
const cannotMount =
  needsPrograms('unshare', 'mount') ??
  (run('unshare', [...OWN_MOUNTS, 'true']).status === 0 ? undefined : 'needs a mount namespace');

unless(cannotMount, test)('a file that a bind mount shows twice is not its own copy', (t) => {
  const tree = new Tree(t, {
    'x/only': 'one',
    'x/linked': 'link',
    'x/a': 'twins',
    b: 'twins',
    'y/hidden': '',
  });
  linkSync(tree.path('x/linked'), tree.path('hard'));
  const script = 'mount --bind x y && exec "$0" "$1" duplicates --json';
  const { stdout, stderr } = run(
    'unshare',
    [...OWN_MOUNTS, 'sh', '-c', script, process.execPath, CLI],
    { cwd: tree.root },
  );
  t.like(
    jsonLines(stdout),
    [
      { paths: ['b', 'x/a'], wastedBytes: 5 },
      { paths: ['hard', 'x/linked'], wastedBytes: 0 },
      { summary: { groups: 2, files: 4 } },
    ],
    stderr,
  );
});
