import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { digestd, needsLinux, needsPrograms, run, unless } from '#testing';
import { FILES, recordedTree, Tree } from './tree.js';

const linuxTest = unless(needsLinux(), test);
const isRoot = process.getuid?.() === 0;
/** AIDE keeps times to the second, so a change must not come in the second of the last. */
const BACKDATE = 'find . -exec touch -h -d @1600000000 {} +';

async function systemTree(t, script, options) {
  const tree = new Tree(t);
  tree.sh(`${script}; ${BACKDATE}`);
  tree.database = join(tree.outside, 'system.db');
  const { database } = tree;
  await tree.baseline({ system: true, database, ...options });
  async function changes(more) {
    const { findings } = await tree.verify({ database, ...more });
    return Object.fromEntries(
      findings.map(({ path, status, changes }) => [
        path,
        status === 'metadata' ? changes.join() : status,
      ]),
    );
  }
  return { tree, database, changes };
}

// By path: how it is made, how it is changed, and the finding.
const CHANGES = {
  'mode/': ['mkdir mode', 'chmod 777 mode', 'mode'],
  'new-folder/': [':', 'mkdir new-folder', 'new'],
  'gone/': ['mkdir gone', 'rmdir gone', 'missing'],
  'visited/': ['mkdir visited', 'touch visited/x; rm visited/x', 'mtime'],
  fifo: [':', 'mkfifo fifo', 'new'],
  'was-file': [': > was-file', 'rm was-file; mkfifo was-file', 'modified'],
  backdated: ['echo 1 > backdated', 'touch -d 2001-01-01 backdated', 'mtime'],
  nudged: ['echo 11 > nudged', 'touch -d @1599999999 nudged', 'mtime'],
  setuid: ['echo 2 > setuid', 'chmod u+s setuid', 'mode'],
  linked: ['echo 3 > linked', 'ln linked ../second-name', 'links'],
  nodump: ['echo 4 > nodump', 'chattr +d nodump', 'flags'],
  '.digestd.db': [':', 'echo 5 > .digestd.db', 'new'],
  '.digestd.db-wal': [':', 'echo 6 > .digestd.db-wal', 'new'],
  '.digestd-1-abc.partial': [':', 'echo 7 > .digestd-1-abc.partial', 'new'],
  '.digestd-damaged/': [':', 'mkdir .digestd-damaged', 'new'],
  '.digestd-damaged/x': [':', 'echo 8 > .digestd-damaged/x', 'new'],
  './': [':', ':', 'mtime,links'],
  ...(isRoot && {
    'owner/': ['mkdir owner', 'chown 1:1 owner', 'owner'],
    node: [':', 'mknod node c 1 3', 'new'],
    capable: ['echo 9 > capable', 'setcap cap_net_raw+ep capable', 'xattrs'],
    immutable: ['echo 10 > immutable', 'chattr +i immutable', 'flags'],
  }),
};

unless(needsLinux() || needsPrograms('aide', 'chattr', 'setcap'), test)(
  'it finds the changes that AIDE finds',
  async (t) => {
    const column = (at) => Object.values(CHANGES).map((row) => row[at]);
    const { tree, changes } = await systemTree(t, column(0).join(';'));
    const [config, known] = ['aide.conf', 'aide.db'].map((name) => join(tree.outside, name));
    const rules = `${tree.root} p+u+g+s+m+n+l+ftype+xattrs+e2fsattrs+sha256`;
    writeFileSync(
      config,
      `database_in=file:${known}\ndatabase_out=file:${known}.new\nreport_level=list_entries\n${rules}\n`,
    );
    t.is(run('aide', ['-c', config, '--init']).status, 0);
    t.deepEqual(await changes(), {});
    try {
      tree.sh(`mv ${known}.new ${known}; ${column(1).join(';')}`);
      const expected = Object.fromEntries(
        Object.entries(CHANGES).map(([path, row]) => [path, row[2]]),
      );
      t.deepEqual(await changes({ quick: true }), expected);
      t.deepEqual(await changes(), expected);
      const report = run('aide', ['-c', config, '--check']).stdout;
      const named = [...report.matchAll(new RegExp(`: ${tree.root}/?(.*)$`, 'gm'))].map(
        ([, path]) => path || '.',
      );
      t.deepEqual(
        [...new Set(named)].sort(),
        Object.keys(expected)
          .map((path) => path.replace(/\/$/, ''))
          .sort(),
      );
      t.true((await tree.accept({ database: tree.database })).passed);
      t.deepEqual(await changes(), {});
      await tree.undo({ database: tree.database });
      t.deepEqual(await changes({ quick: true }), expected);
    } finally {
      if (isRoot) tree.sh('chattr -i immutable');
    }
  },
);

linuxTest('a baseline without --system judges none of it', async (t) => {
  const tree = await recordedTree(t);
  tree.sh(
    'chmod 700 a; mkdir new; mkfifo fifo; touch -d 2001-01-01 a.txt; ln a.txt ../other; : > d/.digestd.db',
  );
  t.like(await tree.verify(), { passed: true, records: 4 });
});

linuxTest('only the database in use is left out, with the mtime of its folder', async (t) => {
  const tree = await recordedTree(t, { ...FILES, '-first': '1' }, { system: true });
  for (const options of [{}, { quick: true }, { budgetMs: 60_000 }, { only: ['a'] }]) {
    t.deepEqual((await tree.verify(options)).statuses, {});
  }
  tree.sh(': > .digestd.db-shm; chmod 700 d/e');
  t.deepEqual((await tree.verify()).statuses, { '.digestd.db-shm': 'new', 'd/e/': 'metadata' });
  t.deepEqual((await tree.verify({ only: ['d/e'] })).statuses, { 'd/e/': 'metadata' });
  t.is(digestd(['export', tree.root]).stdout, tree.sh('sha256sum -- -first a.txt a/* d/e/f'));
  t.regex(
    digestd(['verify', tree.root]).stdout,
    /^metadata +d\/e\/ +\(changed mode 07\d\d -> 0700\)/m,
  );
});

linuxTest("a file with the name of the database's journal is found, and is kept", async (t) => {
  const tree = await recordedTree(t, FILES, { system: true });
  for (const name of ['.digestd.db-journal', '.digestd.db-wal']) {
    tree.write(name, 'not a journal');
    t.deepEqual((await tree.verify()).statuses, { [name]: 'new' });
    await t.throwsAsync(tree.accept(), { message: /is not the baseline's journal/ });
    t.is(tree.read(name), 'not a journal');
    tree.sh(`rm ${name}`);
  }
  tree.write('.digestd.db-journal/inner', 'x');
  t.like((await tree.verify()).statuses, { '.digestd.db-journal/inner': 'new' });
});

linuxTest('a folder comes back as it was recorded', async (t) => {
  const { tree, database, changes } = await systemTree(t, 'mkdir -m 750 d/empty; chmod 711 d');
  const backup = new Tree(t);
  tree.sh('rm -r d');
  t.like(await tree.repair([backup], { database }), { repaired: 4, passed: true });
  t.deepEqual(await changes(), { './': 'mtime' });
});

const LOGS =
  'mkdir log; cd log; echo three > app.log.3; echo two > app.log.2; gzip app.log.[23]; echo one > app.log.1; echo now > app.log; cd ..';
const AGES =
  'cd log; touch -d @1000 app.log.3.gz; touch -d @2000 app.log.2.gz; touch -d @3000 app.log.1';
const SHIFT = 'mv app.log.2.gz app.log.3.gz; gzip app.log.1; mv app.log.1.gz app.log.2.gz';
const ROTATE = `echo more >> app.log; ${SHIFT}; mv app.log app.log.1; echo next > app.log`;

for (const [name, [script, findings]] of Object.entries({
  grows: ['echo more >> app.log', []],
  'is rotated': [ROTATE, []],
  'is rotated twice': [`${ROTATE}; ${ROTATE}`, []],
  'is copied and truncated': [`${SHIFT}; cp app.log app.log.1; : > app.log`, []],
  'is rotated by date': ['mv app.log app.log-20240131; : > app.log', []],
  'is rewritten': ['echo NOW > app.log', ['app.log']],
  'is rewritten, and grows': ['echo NOW and more > app.log', ['app.log']],
  'is emptied': [': > app.log', ['app.log']],
  'is deleted': ['rm app.log', ['', 'app.log']],
  'loses an old generation': ['rm app.log.3.gz', ['', 'app.log.3.gz']],
  'loses all that is old in a rotation': [
    'rm app.log.*; mv app.log app.log.1; : > app.log',
    ['app.log.1', 'app.log.2.gz', 'app.log.3.gz'],
  ],
  'is rewritten, then rotated': [`echo NOW > app.log; ${ROTATE}`, ['app.log']],
  'grows, and is opened to all': ['echo more >> app.log; chmod 666 app.log', ['app.log']],
  'grows under an older mtime': ['echo more >> app.log; touch -d @5 app.log', ['app.log']],
  'gets a generation from nowhere': ['echo x > app.log.9', ['', 'app.log.9']],
})) {
  linuxTest(`a log that ${name}`, async (t) => {
    const { tree, database, changes } = await systemTree(t, LOGS, { growing: ['*.log'] });
    tree.sh(AGES);
    await tree.accept({ database });
    tree.sh(`cd log; ${script}`);
    for (const quick of [false, true]) {
      t.deepEqual(
        Object.keys(await changes({ quick })),
        findings.map((each) => `log/${each}`),
      );
    }
  });
}

linuxTest('once a grown log is accepted, its new lines are guarded too', async (t) => {
  const { tree, database, changes } = await systemTree(t, LOGS, { growing: ['/log/'] });
  tree.sh('echo more >> log/app.log');
  t.like(await tree.accept({ database }), {
    accepted: 1,
    findings: [{ status: 'ok', log: 'grown' }],
  });
  tree.sh('echo now > log/app.log; echo MORE >> log/app.log');
  t.deepEqual(await changes(), { 'log/app.log': 'modified' });
});
