import { linkSync, rmSync, symlinkSync } from 'node:fs';
import test from 'ava';
import { findDuplicates } from 'digestd/integrity';
import { oracleHex } from '#testing';
import { Tree } from './tree.js';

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

// A link to a folder does what a bind mount does, and needs no privileges. No walk follows one, so
// it takes its place once the files have been read.
test('a file that two paths lead to is not its own copy', async (t) => {
  const folder = { only: 'one', linked: 'link', a: 'twins' };
  const tree = new Tree(t, { first: 'the largest', second: 'the largest', b: 'twins' });
  for (const [name, text] of Object.entries(folder))
    for (const top of ['x', 'y']) tree.write(`${top}/${name}`, text);
  linkSync(tree.path('x/linked'), tree.path('hard'));
  const groups = [];
  for await (const { paths, wastedBytes } of findDuplicates(tree.root)) {
    if (groups.push(`${paths.join(' ')}: ${wastedBytes}`) > 1) continue;
    rmSync(tree.path('y'), { recursive: true });
    symlinkSync('x', tree.path('y'));
  }
  t.deepEqual(groups, ['first second: 11', 'b x/a: 5', 'hard x/linked: 0']);
});
