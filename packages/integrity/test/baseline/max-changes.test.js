import { readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { digestd, ROOT } from '#testing';
import { manyFiles, NIGHTLY, recordedTree } from './tree.js';

async function overwrittenTree(t, files, overwritten) {
  const names = Object.keys(manyFiles(files));
  const tree = await recordedTree(t, manyFiles(files));
  for (const name of names.slice(0, overwritten)) tree.write(name, `encrypted ${name}`);
  return { tree, names };
}

test('past the limit nothing is accepted; new and moved files do not count', async (t) => {
  const { tree, names } = await overwrittenTree(t, 40, 3);
  rmSync(tree.path(names[10]));
  renameSync(tree.path(names[11]), tree.path('moved'));
  tree.write('new', 'n');
  const { seal } = await tree.verify();
  for (const [maxChanges, limit] of [
    [0, 0],
    [3, 3],
    ['9.9%', 3],
    ['5%,3', 3],
    ['1,5%', 2],
  ]) {
    const tooManyChanges = { changed: 4, limit };
    const stopped = { passed: false, accepted: 0, seal, tooManyChanges };
    t.like(await tree.verify({ ...NIGHTLY, failOn: [], maxChanges }), { ...stopped, held: 5 });
    t.like(await tree.accept({ maxChanges }), { ...stopped, held: 6 });
  }
  t.false((await tree.verify({ failOn: [], maxChanges: 3 })).passed);
  t.like(await tree.accept({ paths: [names[0]], maxChanges: 1 }), { passed: true, accepted: 1 });
  t.like(await tree.accept({ maxChanges: '7.5%' }), {
    passed: true,
    accepted: 5,
    tooManyChanges: undefined,
  });
});

test('a limit that makes no sense is refused', async (t) => {
  const tree = await recordedTree(t);
  for (const maxChanges of [-1, 0.5, Number.NaN, null, '', '%', '101%', '5,', 'ten']) {
    await t.throwsAsync(tree.verify({ maxChanges }), { code: 'ERR_DIGESTD_INVALID_ARGUMENT' });
  }
  const { status, stderr } = digestd(['accept', tree.root, '--max-changes', '10pc']);
  t.is(status, 2);
  t.regex(stderr, /--max-changes takes a count/);
});

const UNIT = readFileSync(join(ROOT, 'systemd/system/digestd-verify@.service'), 'utf8');
for (const [source, nightlyLine] of Object.entries({
  'shipped unit': () => /"DIGESTD_VERIFY=(.*)"/.exec(UNIT)[1].replaceAll('%%', '%'),
  "help's example": () => /--accept new,.*/.exec(digestd(['verify', '--help']).stdout)[0],
})) {
  test(`the ${source} stops at a mass change and says why, but spares a small tree`, async (t) => {
    const flags = [...nightlyLine().split(' '), '--report', 'page', '--prometheus', 'prom'];
    const verify = (tree) => digestd(['verify', 'tree', ...flags], { cwd: tree.outside });
    t.is(verify((await overwrittenTree(t, 20, 15)).tree).status, 0);

    const { tree } = await overwrittenTree(t, 600, 250);
    const { status, stdout } = verify(tree);
    const [page, metrics] = ['page', 'prom'].map((name) =>
      readFileSync(join(tree.outside, name), 'utf8'),
    );
    t.is(status, 1);
    t.regex(stdout, /250 recorded files modified or gone, and --max-changes allows 60/);
    t.regex(page, /<header class="bad">.*too many files have changed.*allows 60/s);
    t.regex(metrics, /^digestd_verify_max_changes_exceeded\{.*\} 1$/m);
    t.regex(metrics, /^digestd_verify_changed_files\{.*\} 250$/m);
    t.regex(digestd(['history', tree.root]).stdout, /stopped by --max-changes/);
    t.deepEqual(await tree.changes(), []);
  });
}

for (const [overwritten, tone] of [
  [4, 'good'],
  [20, 'caution'],
]) {
  test(`with no limit, the report on ${overwritten} of 50 files is ${tone}`, async (t) => {
    const { tree } = await overwrittenTree(t, 50, overwritten);
    const page = join(tree.outside, 'page');
    digestd([
      'verify',
      tree.root,
      '--accept',
      'modified',
      '--fail-on',
      'corrupt',
      '--report',
      page,
    ]);
    t.regex(readFileSync(page, 'utf8'), new RegExp(`<header class="${tone}">.*<h1>Passed`, 's'));
  });
}
