import fs from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { createBag, repairTree } from 'digestd/integrity';
import { folderOf } from './bag/support.js';
import { recordedTree } from './baseline/tree.js';

const LARGE = 'x'.repeat(3 << 20);

/** Runs `disturb` once, just after a copy has learnt its source's size and opened its target. */
function whenCopyStarts(t, disturb) {
  const { openSync, promises } = fs;
  const { copyFile } = promises;
  t.teardown(() => {
    fs.openSync = openSync;
    promises.copyFile = copyFile;
  });
  // A clone would take no time.
  promises.copyFile = () => Promise.reject(new Error('This file system cannot clone'));
  fs.openSync = (path, flags, mode) => {
    const fd = openSync(path, flags, mode);
    if (flags !== 'wx' || /\.digestd-\d+-\w*\.partial$/.test(path)) return fd;
    fs.openSync = openSync;
    disturb(path);
    return fd;
  };
}

for (const [what, disturb, cause] of [
  [
    'source shrinks',
    (source) => fs.truncateSync(source, 1 << 20),
    /changed while it was being copied/,
  ],
  ['source grows', (source) => fs.appendFileSync(source, 'x'), /changed while it was being copied/],
  ['copy is damaged', (_, copy) => fs.truncateSync(copy, 4 << 20), /differs from it/],
]) {
  test.serial(`a bag is not made if a ${what}`, async (t) => {
    const source = folderOf(t, { large: LARGE });
    const destination = join(source, '../out');
    whenCopyStarts(t, (copy) => disturb(join(source, 'large'), copy));
    const expected = { code: 'ERR_DIGESTD_BAG_CHANGED', message: cause };
    await t.throwsAsync(createBag(source, { destination }), expected);
    t.false(fs.existsSync(destination));
  });

  test.serial(`a file is not restored if its ${what}`, async (t) => {
    const tree = await recordedTree(t, { large: LARGE, other: '' });
    const backup = tree.copy();
    fs.rmSync(tree.path('large'));
    whenCopyStarts(t, (copy) => disturb(backup.path('large'), copy));
    const problems = [];
    const onRepair = ({ problem }) => problems.push(problem);
    t.like(await repairTree(tree.root, { from: [backup.root], onRepair }), { unrepaired: 1 });
    t.regex(problems[0], cause);
    t.deepEqual(fs.readdirSync(tree.root), ['.digestd.db', 'other']);
  });
}

test.serial('where there are no hard links, repair keeps a copy of the damaged file', async (t) => {
  const tree = await recordedTree(t, { a: 'alpha' });
  const backup = tree.copy();
  tree.rot('a');
  const damaged = tree.read('a');
  const { linkSync } = fs;
  t.teardown(() => Object.assign(fs, { linkSync }));
  fs.linkSync = () => {
    throw Object.assign(new Error('No hard links here'), { code: 'EPERM', errno: -1 });
  };
  const repairs = [];
  await repairTree(tree.root, { from: [backup.root], onRepair: (each) => repairs.push(each) });
  t.deepEqual([tree.read('a'), tree.read(String(repairs[0].aside))], ['alpha', damaged]);
});

test.serial('a copy that is flushed on the way is whole', async (t) => {
  const large = LARGE.repeat(12);
  const source = folderOf(t, { large });
  const destination = join(source, '../out');
  await createBag(source, { destination });
  t.true(fs.readFileSync(join(destination, 'data/large'), 'latin1') === large);
});
