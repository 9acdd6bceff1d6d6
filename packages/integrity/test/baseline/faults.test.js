import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { baselineInfo } from 'digestd/integrity';
import { digestd, unless } from '#testing';
import { forEachFault, needsFaultShim } from '../../../../tools/testing/faults.js';
import { jsonLines, recordedTree, statusesOf, Tree } from './tree.js';

const FILES = { edited: 'e', rotten: 'r', 'sub/moved': 'm', 'sub/whole': 'w' };
const CHANGES = { edited: 'modified', fresh: 'new', rotten: 'corrupt', there: 'moved' };
const faultTest = unless(needsFaultShim(), test.serial);

async function changedTree(t) {
  const tree = await recordedTree(t, FILES);
  tree.write('edited', 'longer');
  tree.write('fresh', 'f');
  tree.rot('rotten');
  renameSync(tree.path('sub/moved'), tree.path('there'));
  return tree;
}

/** The folder to watch, and a `prepare` that puts the tree back as it is now. */
function fromSnapshot(tree) {
  const snapshot = tree.copy('snapshot');
  function prepare() {
    rmSync(tree.root, { recursive: true });
    execFileSync('cp', ['-a', snapshot.root, tree.root]);
  }
  return { folder: tree.root, prepare };
}

function wasSpoiled(t, calls, ...patterns) {
  for (const pattern of patterns) t.regex(calls.join(' '), pattern);
}

for (const kind of ['error', 'full', 'kill']) {
  faultTest(
    `a scan that accepts gives no false ok and keeps the baseline whole: ${kind}`,
    async (t) => {
      const tree = await changedTree(t);
      const calls = await forEachFault(t, {
        ...fromSnapshot(tree),
        kind,
        args: ['verify', tree.root, '--json', '--all', '--accept', 'new,modified,moved,missing'],
        async check({ status, stdout, call, label }) {
          t.not(status, 0, label);
          const findings = jsonLines(stdout).filter(({ path }) => path);
          const okPaths = findings.filter((each) => each.status === 'ok').map(({ path }) => path);
          t.true(
            okPaths.every((path) => path === 'sub/whole'),
            label,
          );
          // A full disk must not hide what the scan found.
          if (!call || kind === 'full') t.like(statusesOf(findings), CHANGES);

          const after = await tree.verify();
          const logged = (await tree.changes()).map(({ path }) => String(path));
          const pending = Object.entries(CHANGES).filter(([path]) => !logged.includes(path));
          for (const { path } of findings.filter(({ accepted }) => accepted))
            t.true(logged.includes(path), label);
          t.is(after.statuses.rotten, 'corrupt', label);
          t.false(logged.includes('sub/whole'), label);
          t.deepEqual(
            Object.keys(after.statuses).filter((path) => path !== 'sub/moved'),
            pending.map(([path]) => path),
            label,
          );
          if (kind !== 'error') t.true([0, 3].includes(logged.length), label);
        },
      });
      wasSpoiled(
        t,
        calls,
        /write/,
        /sync/,
        ...(kind === 'error' ? [/open/, /\bp?read(64)?\b/] : []),
      );
    },
  );
}

for (const kind of ['error', 'full']) {
  faultTest(`an undo takes back all of a run or none, and says which: ${kind}`, async (t) => {
    const tree = await changedTree(t);
    await tree.verify({ accept: ['new', 'modified', 'moved'] });
    const calls = await forEachFault(t, {
      ...fromSnapshot(tree),
      kind,
      args: ['undo', tree.root],
      async check({ status, stdout, label }) {
        const { statuses } = await tree.verify();
        const isUndone = 'edited' in statuses;
        t.deepEqual(statuses, isUndone ? CHANGES : { rotten: 'corrupt' }, label);
        if (status === 0 || stdout) t.true(isUndone, label);
      },
    });
    wasSpoiled(t, calls, /write/, /sync/);
  });
}

faultTest('an accept of a review records all that was reviewed or none: kill', async (t) => {
  const tree = await changedTree(t);
  const review = join(tree.outside, 'review.json');
  writeFileSync(review, digestd(['verify', tree.root, '--json']).stdout);
  tree.write('fresh', 'changed since');
  const calls = await forEachFault(t, {
    ...fromSnapshot(tree),
    kind: 'kill',
    args: ['accept', tree.root, '--from', review],
    async check({ call, label }) {
      const { statuses } = await tree.verify();
      const isPending = call && 'edited' in statuses;
      t.deepEqual(statuses, isPending ? CHANGES : { fresh: 'new', rotten: 'corrupt' }, label);
    },
  });
  wasSpoiled(t, calls, /write/);
});

faultTest('a repair loses no edit, and opens no private folder: kill', async (t) => {
  const tree = await recordedTree(t, { edited: 'e', 'sub/whole': 'w' });
  tree.sh('chmod 750 sub');
  const backup = tree.copy('backup');
  tree.sh('rm -r sub; echo an edit > edited');
  const calls = await forEachFault(t, {
    ...fromSnapshot(tree),
    kind: 'kill',
    args: ['repair', tree.root, '--from', backup.root, '--status', 'modified'],
    async check({ label }) {
      t.is(tree.sh('find . -name sub -perm /027'), '', label);
      await tree.repair([backup], { statuses: ['modified'] });
      t.deepEqual((await tree.verify()).statuses, {}, label);
      t.regex(tree.sh('cat .digestd-damaged/*/edited'), /^(an edit\n)+$/, label);
    },
  });
  wasSpoiled(t, calls, /rename/, /mkdir/);
});

for (const kind of ['full', 'kill']) {
  faultTest(
    `an amend leaves a whole baseline, and ends when it is run again: ${kind}`,
    async (t) => {
      const tree = await recordedTree(t, FILES, { exclude: ['sub'] });
      const calls = await forEachFault(t, {
        ...fromSnapshot(tree),
        kind,
        args: ['baseline', tree.root, '--amend', '-a', 'md5', '--drop-rule', 'sub'],
        async check({ label }) {
          t.deepEqual((await tree.verify()).statuses, {}, label);
          await tree.amend({ algorithms: ['md5'], dropRules: ['sub'] });
          t.like((await baselineInfo(tree.root)).counts, { files: 4, incomplete: 0 }, label);
        },
      });
      wasSpoiled(t, calls, /write/);
    },
  );
}

for (const kind of ['error', 'kill']) {
  faultTest(`a new baseline is whole, or says that it is not: ${kind}`, async (t) => {
    const tree = new Tree(t, { one: '1', 'sub/two': '2' });
    const calls = await forEachFault(t, {
      kind,
      folder: tree.root,
      args: ['baseline', tree.root],
      prepare: () => rmSync(tree.database, { force: true }),
      async check({ status, label }) {
        const after = await tree.verify().catch(async (error) => {
          t.is(error.code, 'ERR_DIGESTD_NO_BASELINE', label);
          t.false([0, 1].includes(status), label);
          await tree.baseline();
          return tree.verify();
        });
        t.is(after.counts.ok + after.counts.new, 2, label);
        if (status === 0) t.is(after.counts.ok, 2, label);
      },
    });
    wasSpoiled(t, calls, /open/, /write/);
  });

  faultTest(
    `a repair leaves the damaged file or the good one, never neither: ${kind}`,
    async (t) => {
      const tree = await recordedTree(t, { rotten: 'r' });
      const backup = tree.copy('backup');
      tree.rot('rotten');
      const aside = tree.path('.digestd-damaged');
      const calls = await forEachFault(t, {
        ...fromSnapshot(tree),
        kind,
        args: ['repair', tree.root, '--from', backup.root],
        async check({ status, label }) {
          const isRepaired = tree.read('rotten') === 'r';
          t.deepEqual(
            (await tree.verify()).statuses,
            isRepaired ? {} : { rotten: 'corrupt' },
            label,
          );
          if (status === 0) t.true(isRepaired, label);
          const kept = isRepaired
            ? readdirSync(aside).map((run) => `${aside}/${run}/rotten`)
            : [tree.path('rotten')];
          t.deepEqual(
            kept.map((path) => readFileSync(path, 'utf8')),
            ['s'],
            label,
          );
        },
      });
      wasSpoiled(t, calls, /rename/, /link/);
    },
  );
}
