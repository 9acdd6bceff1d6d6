// The release wrote these fixtures. Its runs: baseline, repair, accept of `CHANGES`, verify.
import { createPrivateKey, createPublicKey } from 'node:crypto';
import { chmodSync, copyFileSync, existsSync, readFileSync, rmSync } from 'node:fs';
import test from 'ava';
import { baselineInfo, baselineRuns, signBaseline } from 'digestd/integrity';
import { unless } from '#testing';
import { forEachFault, needsFaultShim } from '../../../../tools/testing/faults.js';
import { digestdUnprivileged, statusesOf, Tree } from './tree.js';

const CHANGES = {
  'd/e/f': 'repaired',
  'a.txt': 'modified',
  'a/c.txt': 'missing',
  fresh: 'new',
  link: 'metadata',
  moved: 'moved',
};
const privateKey = createPrivateKey({
  key: Buffer.from(`302e020100300506032b657004220420${'01'.repeat(32)}`, 'hex'),
  format: 'der',
  type: 'pkcs8',
});
const publicKey = createPublicKey(privateKey);
const faultTest = unless(needsFaultShim(), test.serial);

function install(tree, kind) {
  rmSync(`${tree.database}-journal`, { force: true });
  copyFileSync(new URL(`fixtures/format-1-${kind}.db`, import.meta.url), tree.database);
}

function releasedTree(t, kind) {
  const tree = new Tree(t, { moved: 'bravo', 'd/e/f': 'foxtrot' });
  tree.write('a.txt', 'an edit', 1_700_000_000.25);
  tree.write('fresh', 'fresh', 1_700_000_000.25);
  tree.sh('ln -s fresh link');
  install(tree, kind);
  return tree;
}

/** The owner in the fixtures may not be the user who runs this. */
async function contentFindings(tree, options) {
  const { findings } = await tree.verify(options);
  return statusesOf(
    findings.filter(({ status, changes }) => status !== 'metadata' || changes.includes('target')),
  );
}

const formatOf = async (tree) => (await baselineInfo(tree.root)).format;

test('a signed one is verified as it is, and migrated with no private key', async (t) => {
  const tree = releasedTree(t, 'signed');
  t.deepEqual(await contentFindings(tree, { publicKey }), {});
  const [changes, runs] = [await tree.changes(), await baselineRuns(tree.root)];
  t.deepEqual(statusesOf(changes), CHANGES);
  t.is(await formatOf(tree), 1);

  const backup = tree.copy();
  tree.rot('moved');
  t.like(await tree.repair([backup], { publicKey }), {
    repaired: 1,
    seal: runs.at(-1).summary.seal,
  });
  t.like(await baselineInfo(tree.root, { publicKey }), {
    format: 2,
    signature: 'valid',
    rules: { exclude: ['*.tmp'] },
  });
  t.deepEqual((await tree.changes()).slice(0, -1), changes);
  t.deepEqual((await baselineRuns(tree.root)).slice(0, -1), runs);
});

test('what the release accepted is taken back', async (t) => {
  const tree = releasedTree(t, 'history');
  t.like(await tree.undo(), { undo: { runs: [3], records: 6 } });
  const { 'd/e/f': _, ...accepted } = CHANGES;
  t.deepEqual(await contentFindings(tree), accepted);
  const original = new Tree(t);
  original.sh('ln -s a.txt link');
  original.rot('a/c.txt');
  t.deepEqual(await contentFindings(original, { database: tree.database }), {
    'a/c.txt': 'corrupt',
  });
});

test('a history that no signature covers is not signed in by an undo, or by a later run', async (t) => {
  const tree = releasedTree(t, 'signed');
  tree.write('later', 'later');
  await tree.accept({ privateKey, paths: ['later'] });
  await tree.undo({ privateKey });
  await t.throwsAsync(tree.undo({ privateKey }), { code: 'ERR_DIGESTD_HISTORY_UNSIGNED' });
  t.like(await tree.undo({ dryRun: true }), { undo: { records: 6 } });
  await signBaseline(tree.root, { publicKey, privateKey });
  await tree.undo({ privateKey });
  t.like(await contentFindings(tree, { publicKey }), { 'a.txt': 'modified' });
});

for (const kind of ['kill', 'full']) {
  faultTest(
    `a migration and its undo are one commit, whichever write fails: ${kind}`,
    async (t) => {
      const tree = releasedTree(t, 'history');
      const outcomes = new Set();
      const calls = await forEachFault(t, {
        kind,
        folder: tree.root,
        args: ['undo', tree.root],
        prepare: () => install(tree, 'history'),
        async check({ status, label }) {
          const { format, records, lastRuns } = await baselineInfo(tree.root);
          const state = [format, records, lastRuns.length, (await tree.changes()).length].join();
          outcomes.add(state);
          if (status === 0) t.is(format, 2, label);
          t.is('fresh' in (await contentFindings(tree)), format === 2, label);
        },
      });
      t.deepEqual([...outcomes], ['1,5,4,6', '2,5,5,12']);
      t.regex(calls.join(), /write/);
    },
  );
}

faultTest('a signed one keeps its signature, wherever its migration is killed', async (t) => {
  const tree = releasedTree(t, 'signed');
  const backup = tree.copy();
  const formats = new Set();
  await forEachFault(t, {
    kind: 'kill',
    folder: tree.database,
    args: ['repair', tree.root, '--from', backup.root],
    prepare() {
      install(tree, 'signed');
      rmSync(tree.path('moved'));
    },
    async check({ label }) {
      const { format, signature, history } = await baselineInfo(tree.root, { publicKey });
      formats.add(format);
      t.deepEqual([signature, history], ['valid', format === 1 ? 'unchecked' : 'sound'], label);
      copyFileSync(backup.path('moved'), tree.path('moved'));
    },
  });
  t.deepEqual([...formats], [1, 2]);
});

faultTest('a read-only baseline with a hot journal says so', async (t) => {
  const tree = releasedTree(t, 'history');
  const found = new Error('a hot journal');
  const search = forEachFault(t, {
    kind: 'kill',
    folder: tree.root,
    args: ['undo', tree.root],
    prepare: () => install(tree, 'history'),
    check() {
      const journal = `${tree.database}-journal`;
      // SQLite writes a journal's first bytes last, once the rest is on the disk.
      if (existsSync(journal) && readFileSync(journal)[0]) throw found;
    },
  });
  await t.throwsAsync(search, { is: found });
  chmodSync(tree.database, 0o444);
  const { status, stderr } = digestdUnprivileged(['verify', tree.root]);
  t.is(status, 2);
  t.regex(stderr, /read-only and has a hot journal/);
  chmodSync(tree.database, 0o644);
  t.deepEqual(await contentFindings(tree), {});
});
