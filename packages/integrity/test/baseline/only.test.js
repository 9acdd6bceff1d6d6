import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { CLI, digestd, needsPrograms, run, unless } from '#testing';
import { FILES, manyFiles, NIGHTLY, recordedTree } from './tree.js';

test('a part is scanned and repaired alone', async (t) => {
  const tree = await recordedTree(t, { ...FILES, 'a b/x': 'x', a0: 'y' });
  const backup = tree.copy();
  for (const name of ['a.txt', 'a/b.txt', 'a b/x', 'a0']) tree.rot(name);
  tree.sh('rm -r d; echo new > a/new');
  const only = ['a', tree.path('d/e/f'), 'a/c.txt'];
  for (const options of [{}, { budgetMs: 60_000 }]) {
    const { statuses, counts } = await tree.verify({ only, ...options });
    t.deepEqual(statuses, { 'a/b.txt': 'corrupt', 'a/new': 'new', 'd/e/f': 'missing' });
    t.is(counts.ok, 1);
  }
  t.deepEqual(Object.keys((await tree.repair([backup], { only })).repairs), ['a/b.txt', 'd/e/f']);
  t.is((await tree.verify()).counts.corrupt, 3);
  for (const wrong of ['typo', '../copy']) {
    await t.throwsAsync(tree.verify({ only: [wrong] }), { message: /neither in the tree/ });
  }
});

test('a part that no scan would look at is refused, and does not pass', async (t) => {
  const tree = await recordedTree(t, FILES, { exclude: ['d/', '*.tmp'] });
  tree.sh('ln -s a link; mkfifo fifo; mkdir empty; : > a/x.tmp');
  for (const path of ['d', 'd/e/f', 'a/x.tmp', 'fifo', '.digestd.db']) {
    await t.throwsAsync(tree.verify({ only: ['a', path] }), { message: /is left out/ });
  }
  await t.throwsAsync(tree.verify({ only: ['link/b.txt'] }), { message: /behind a link/ });
  t.deepEqual((await tree.verify({ only: ['empty', 'link'] })).statuses, { link: 'new' });
});

test('every part of a baseline of several blocks has all its files', async (t) => {
  const tree = await recordedTree(t, manyFiles(2800));
  for (const only of [['f0'], ['f2', 'f6'], ['f3', 'f5/00005', 'f4']]) {
    const ok = only.reduce((sum, path) => sum + (path.includes('/') ? 1 : 400), 0);
    t.like(await tree.verify({ only }), { passed: true, only, filesRead: ok, counts: { ok } });
  }
});

unless(needsPrograms('strace'), test)(
  'nothing outside the part is listed or looked at',
  async (t) => {
    const tree = await recordedTree(t);
    const log = join(tree.outside, 'calls');
    const command = [process.execPath, CLI, 'verify', tree.root, '--only', 'd/e'];
    t.is(run('strace', ['-fy', '-e', 'trace=%file,getdents64', '-o', log, ...command]).status, 0);
    const calls = readFileSync(log, 'utf8');
    const listed = new Set([...calls.matchAll(/getdents64\(\d+<(.*?)>/g)].map(([, path]) => path));
    t.deepEqual(
      [...listed].filter((path) => path.startsWith(tree.root)),
      [tree.path('d/e')],
    );
    t.notRegex(calls, /[abc]\.txt/);
  },
);

test('rot that is renamed into a part, or out of it, is not accepted', async (t) => {
  const tree = await recordedTree(t);
  const backup = tree.copy();
  tree.rot('a.txt');
  tree.sh('mv a.txt d/in; echo sound > d/new; echo other > elsewhere');
  const { statuses, accepted, counts } = await tree.verify({ ...NIGHTLY, only: ['d'] });
  t.deepEqual([statuses, accepted, counts.new], [{ 'd/in': 'corrupt', 'd/new': 'new' }, 1, 1]);

  tree.rot('a/c.txt');
  tree.sh('mv a/c.txt out');
  t.like(await tree.repair([backup], { only: ['a'] }), { repaired: 1 });
  t.like((await tree.verify(NIGHTLY)).statuses, { out: 'corrupt', elsewhere: 'new' });
});

test('the report of a part is never green', async (t) => {
  const tree = await recordedTree(t);
  const page = join(tree.outside, 'page');
  t.regex(
    digestd(['verify', tree.root, '--only', 'a', '--report', page]).stdout,
    /Only this part was scanned: a/,
  );
  t.regex(readFileSync(page, 'utf8'), /<header class="caution">/);
});

test('on a folder of a tree, each command names the right call', async (t) => {
  const tree = await recordedTree(t);
  const calls = [
    [['verify'], `verify ${tree.root} --only d/e`],
    [['repair', '--from', '.'], `repair ${tree.root} --only d/e --from`],
    [['accept'], `accept ${tree.root} d/e`],
    [['history'], `history ${tree.root} d/e`],
    [['undo'], `undo ${tree.root}`],
    [['info'], `info ${tree.root}`],
    [['export'], `export ${tree.root}`],
    [['baseline', '--amend'], `baseline ${tree.root} --amend`],
    [['verify', '--db', tree.database], `verify ${tree.root} --only d/e --db`],
  ];
  for (const [args, call] of calls) {
    const { stderr } = digestd([...args, tree.path('d/e')]);
    t.true(stderr.includes(`digestd ${call}`) && !stderr.includes('Make a baseline'), stderr);
  }
});
