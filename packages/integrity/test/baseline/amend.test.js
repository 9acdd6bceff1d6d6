import { generateKeyPairSync } from 'node:crypto';
import test from 'ava';
import { baselineInfo } from 'digestd/integrity';
import { digestd, oracleHex } from '#testing';
import { FILES, manyFiles, NIGHTLY, recordedTree, statusesOf } from './tree.js';

const exported = (tree, algorithm) => digestd(['export', tree.root, '-a', algorithm]);

for (const first of ['sha256', 'crc32']) {
  test(`a new digest comes only from a read that matched the old ${first}`, async (t) => {
    const tree = await recordedTree(t, FILES, { algorithms: [first] });
    const backup = tree.copy();
    tree.rot('a.txt');
    await tree.verify();
    tree.sh('mv a/b.txt moved; echo edit > a/c.txt; touch a.txt');
    t.like(await tree.amend({ algorithms: ['md5'] }), {
      passed: false,
      amend: { extended: 1, incomplete: 3 },
      statuses: { 'a.txt': 'corrupt', 'a/b.txt': 'missing', 'a/c.txt': 'modified' },
    });
    t.regex(exported(tree, 'md5').stderr, /a.txt: it has no md5 digest yet/);
    t.is(exported(tree, first).status, 0);
    t.like(await tree.verify(NIGHTLY), {
      statuses: { 'a.txt': 'corrupt', moved: 'moved', 'a/c.txt': 'modified' },
    });
    t.true((await tree.repair([backup])).passed);
    t.like(await tree.amend(), { passed: true, filesRead: 1 });
    t.is(exported(tree, 'md5').stdout, tree.sh('md5sum a.txt a/c.txt d/e/f moved'));
    t.deepEqual((await tree.verify()).statuses, {});
  });
}

test('an added digest is judged too', async (t) => {
  // These two have one CRC-32.
  const tree = await recordedTree(t, { file: 'plumless' }, { algorithms: ['crc32'] });
  await tree.amend({ algorithms: ['sha256'] });
  tree.write('file', 'buckeroo');
  t.deepEqual((await tree.verify()).statuses, { file: 'modified' });
  tree.sh('mv file other');
  t.deepEqual((await tree.verify()).statuses, { file: 'missing', other: 'new' });
});

test('new rules add and drop records, accept nothing else, and can be undone', async (t) => {
  const tree = await recordedTree(t, FILES, { exclude: ['d'] });
  tree.sh('echo edit > a.txt; echo new > fresh');
  const { status, stdout } = digestd([
    'baseline',
    tree.root,
    '--amend',
    '--exclude',
    '/a',
    '--drop-rule',
    'd',
  ]);
  t.is(status, 0);
  t.regex(stdout, /1 record added, 2 dropped.*\nRules: --exclude \/a\n/);
  const pending = { 'a.txt': 'modified', fresh: 'new' };
  t.like(await tree.verify(), { records: 2, statuses: pending, counts: { ok: 1 } });
  t.deepEqual(statusesOf(await tree.changes()), {
    'a/b.txt': 'excluded',
    'a/c.txt': 'excluded',
    'd/e/f': 'new',
  });
  tree.rot('a/b.txt');
  t.like(await tree.undo(), { rules: { exclude: ['d'] } });
  t.deepEqual((await tree.verify()).statuses, { ...pending, 'a/b.txt': 'corrupt' });
});

test('rot does not come in with wider rules', async (t) => {
  const tree = await recordedTree(t, FILES, { exclude: ['out'] });
  await tree.amend({ exclude: ['d'] });
  for (const name of ['a.txt', 'd/e/f']) tree.rot(name);
  tree.sh('mkdir out; mv a.txt out/');
  await tree.verify();
  t.like(await tree.amend({ dropRules: ['out', 'd'] }), {
    passed: false,
    amend: { added: 0 },
    statuses: { 'out/a.txt': 'corrupt', 'd/e/f': 'corrupt' },
  });
});

test('an undo across an added algorithm leaves the digest to be added again', async (t) => {
  const tree = await recordedTree(t);
  const backup = tree.copy();
  tree.write('a.txt', 'an edit');
  await tree.accept();
  await tree.amend({ algorithms: ['md5'] });
  await tree.undo();
  t.like(await baselineInfo(tree.root), {
    algorithms: ['sha256', 'md5'],
    counts: { incomplete: 1 },
  });
  await tree.repair([backup], { statuses: ['modified'] });
  await tree.amend();
  t.true(exported(tree, 'md5').stdout.startsWith(oracleHex('md5', 'alpha')));
});

/** Cancels `amend` once it has read some files. */
async function interrupt(t, tree, options) {
  const controller = new AbortController();
  const onProgress = ({ files }) => files > 0 && controller.abort();
  await t.throwsAsync(tree.amend({ ...options, onProgress, signal: controller.signal }), {
    code: 'ERR_DIGESTD_ABORTED',
  });
}

test.serial('an interrupted amend leaves a signed baseline, and goes on', async (t) => {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const tree = await recordedTree(t, manyFiles(6000), { privateKey });
  await t.throwsAsync(tree.amend({ algorithms: ['md5'] }), { code: 'ERR_DIGESTD_BASELINE_SIGNED' });
  await interrupt(t, tree, { algorithms: ['md5'], privateKey });
  const { incomplete } = (await baselineInfo(tree.root, { publicKey })).counts;
  t.true(incomplete > 0 && incomplete < 6000, String(incomplete));
  t.true((await tree.verify({ publicKey })).passed);
  t.like(await tree.amend({ algorithms: ['md5'], privateKey }), {
    passed: true,
    filesRead: incomplete,
  });
  t.is(exported(tree, 'md5').stdout, tree.sh('md5sum f*/*'));
});

test.serial('an interrupted change of rules changes nothing, and goes on', async (t) => {
  const tree = await recordedTree(t, manyFiles(6000), { exclude: ['f*'] });
  await interrupt(t, tree, { dropRules: ['f*'] });
  t.like(await baselineInfo(tree.root), { records: 0, rules: { exclude: ['f*'] } });
  const { resumed, filesRead, records } = await tree.amend({ dropRules: ['f*'] });
  t.true(resumed > 0);
  t.deepEqual([resumed + filesRead, records], [6000, 6000]);
  t.is(exported(tree, 'sha256').stdout, tree.sh('sha256sum f*/*'));
});
