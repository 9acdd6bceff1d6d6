import {
  appendFileSync,
  chmodSync,
  linkSync,
  mkdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { folderSource } from '#integrity/source';
import { loadAddon } from '#system';
import { needsPrograms, oracleHex, run, unless } from '#testing';
import { FILES, manyFiles, recordedTree, Tree } from './tree.js';

test('an untouched tree passes, and its database is not part of it', async (t) => {
  const tree = await recordedTree(t);
  tree.write('a/.digestd.db-journal', 'of another baseline');
  const result = await tree.verify();
  t.like(result, { passed: true, records: 4, filesRead: 4, bytesRead: 24, counts: { ok: 4 } });
  t.deepEqual(result.findings, []);
});

test('each kind of change gets its status, in the order of the paths', async (t) => {
  const tree = new Tree(t, { ...FILES, gone: 'g', same: 's', swapped: 'w' });
  symlinkSync('a.txt', tree.path('link'));
  await tree.baseline();
  tree.rot('a.txt');
  tree.write('a/b.txt', 'BRAVO');
  chmodSync(tree.path('a/c.txt'), 0o600);
  renameSync(tree.path('d/e/f'), tree.path('d/g'));
  for (const name of ['gone', 'link', 'swapped']) rmSync(tree.path(name));
  symlinkSync('elsewhere', tree.path('link'));
  symlinkSync('w', tree.path('swapped'));
  tree.write('fresh', 'n');
  const { findings, statuses, passed, counts } = await tree.verify();
  t.deepEqual(Object.entries(statuses), [
    ['a.txt', 'corrupt'],
    ['a/b.txt', 'modified'],
    ['a/c.txt', 'metadata'],
    ['d/g', 'moved'],
    ['fresh', 'new'],
    ['gone', 'missing'],
    ['link', 'metadata'],
    ['swapped', 'modified'],
  ]);
  t.like(findings[0], {
    expected: {
      size: 5,
      mtime: '2020-09-13T12:26:40.250Z',
      digests: { sha256: oracleHex('sha256', 'alpha') },
    },
    actual: { digests: { sha256: oracleHex('sha256', '`lpha') } },
  });
  t.like(findings[2], { changes: ['mode'], actual: { mode: '0600' } });
  t.is(String(findings[3].from), 'd/e/f');
  t.like(findings[6], { changes: ['target'], actual: { target: 'elsewhere' } });
  t.like(counts, { ok: 1, new: 1, missing: 1, moved: 1 });
  t.false(passed);
  t.deepEqual((await tree.verify()).statuses, statuses);
  t.true((await tree.verify({ failOn: ['unreadable'] })).passed);
});

test('a changed extended attribute is metadata, in a quick scan too', async (t) => {
  const tree = new Tree(t);
  const set = (name, key, value) =>
    t.is(
      loadAddon().setXattr(
        Buffer.from(`${tree.path(name)}\0`),
        Buffer.from(`${key}\0`),
        Buffer.from(value),
      ),
      0,
    );
  set('a.txt', 'user.b', 'one');
  set('a.txt', 'user.a', '');
  set('a/b.txt', 'user.kept', 'x');
  await tree.baseline();
  set('a.txt', 'user.b', 'two');
  set('a/c.txt', 'user.added', '');
  await tree.settle();
  for (const options of [{ budgetMs: 0 }, { quick: true }, {}]) {
    const { findings, statuses } = await tree.verify(options);
    t.deepEqual(statuses, { 'a.txt': 'metadata', 'a/c.txt': 'metadata' });
    t.deepEqual(findings[0].changes, ['xattrs']);
  }
});

test('rot after a touch is still corrupt, and so is a touch after rot', async (t) => {
  const tree = await recordedTree(t);
  utimesSync(tree.path('a.txt'), 1e9, 1e9);
  tree.rot('a/b.txt');
  t.deepEqual((await tree.verify()).statuses, { 'a/b.txt': 'corrupt' });
  tree.rot('a.txt');
  utimesSync(tree.path('a/b.txt'), 1e9, 1e9);
  t.deepEqual((await tree.verify()).statuses, { 'a.txt': 'corrupt', 'a/b.txt': 'corrupt' });
  tree.write('a/b.txt', 'an edit');
  t.is((await tree.verify()).statuses['a/b.txt'], 'modified');
});

for (const [kind, mtimeS, status] of [
  ['whole seconds', 1_600_000_000, 'corrupt'],
  ['FAT, which rounds up', 1_600_000_002, 'corrupt'],
  ['a real edit', 1_600_000_000.754321, 'modified'],
  ['a later edit on FAT', 1_600_000_004, 'modified'],
]) {
  test(`changed content on a copy with the mtimes of ${kind} is ${status}`, async (t) => {
    const tree = await recordedTree(t);
    const copy = tree.copy();
    copy.rot('a.txt');
    for (const name of Object.keys(FILES)) utimesSync(copy.path(name), mtimeS, mtimeS);
    t.deepEqual((await copy.verify({ database: tree.database })).statuses, { 'a.txt': status });
    t.deepEqual((await copy.verify()).statuses, { 'a.txt': status });
  });
}

test('a baseline keeps its algorithms and rules, and follows a moved tree', async (t) => {
  const tree = new Tree(t, { ...FILES, 'x.tmp': '1' });
  await tree.baseline({
    algorithms: ['MD5', 'SHA-512'],
    exclude: ['*.tmp', 'd/'],
    database: tree.path('my.db'),
  });
  renameSync(tree.root, `${tree.root}2`);
  tree.root += '2';
  tree.write('a/y.tmp', '2');
  tree.write('a/y', '2');
  const { findings, skipped } = await tree.verify({ database: tree.path('my.db'), quick: true });
  t.is(skipped, 3);
  t.deepEqual(
    findings.map(({ actual }) => actual.digests),
    [{ md5: oracleHex('md5', '2'), sha512: oracleHex('sha512', '2') }],
  );
  t.is((await tree.copy().verify({ database: tree.path('my.db') })).findings.length, 1);
});

test('names are bytes, the root and the database too', async (t) => {
  const tree = new Tree(t, {});
  const root = Buffer.from(`${tree.root}/\xff\xfe`, 'latin1');
  const names = ['\n', 'a\xc3\xa9', 'a\xe9', '\xff'].map((name) => Buffer.from(name, 'latin1'));
  const pathOf = (name) => Buffer.concat([root, Buffer.from('/'), name]);
  mkdirSync(root);
  for (const name of names) writeFileSync(pathOf(name), name);
  tree.root = root;
  await tree.baseline();
  for (const name of names) appendFileSync(pathOf(name), '!');
  t.deepEqual(
    (await tree.verify({ accept: ['modified'] })).findings.map(({ path }) => path),
    names,
  );
  t.like(await tree.verify({ budgetMs: 1e6 }), { passed: true, counts: { ok: 4 } });
});

unless(needsPrograms('mkfifo'), test)(
  'a pipe or a folder in place of a file leaves it missing',
  async (t) => {
    const tree = await recordedTree(t);
    for (const name of ['a.txt', 'a/b.txt']) rmSync(tree.path(name));
    run('mkfifo', [tree.path('a.txt'), tree.path('pipe')]);
    tree.write('a/b.txt/inner', 'i');
    t.deepEqual((await tree.verify()).statuses, {
      'a.txt': 'missing',
      'a/b.txt': 'missing',
      'a/b.txt/inner': 'new',
    });
  },
);

test('equal files are paired by name, and empty ones only with a reason', async (t) => {
  const tree = await recordedTree(t, {
    'x/1': 'same',
    'x/2': 'same',
    'x/3': 'same',
    lock: '',
    'x/keep': '',
  });
  rmSync(tree.path('x'), { recursive: true });
  rmSync(tree.path('lock'));
  for (const [name, content] of Object.entries({
    'y/0': 'same',
    'y/1': 'same',
    'y/keep': '',
    other: '',
  }))
    tree.write(name, content);
  const { findings } = await tree.verify();
  t.deepEqual(
    findings.map(({ status, path, from = '' }) => `${status} ${path} ${from}`.trim()),
    [
      'missing lock',
      'new other',
      'missing x/3',
      'moved y/0 x/2',
      'moved y/1 x/1',
      'moved y/keep x/keep',
    ],
  );
});

test('a link is never paired with a file, nor two new files with each other', async (t) => {
  const tree = await recordedTree(t, { file: 'x' });
  rmSync(tree.path('file'));
  symlinkSync(Buffer.from(oracleHex('sha256', 'x'), 'hex'), tree.path('link'));
  for (const name of ['one', 'two']) tree.write(name, 'twin');
  t.like((await tree.verify()).counts, { moved: 0, missing: 1, new: 3 });
});

test('hard links are read once, near or far apart', async (t) => {
  const tree = new Tree(t, { a: 'shared', ...manyFiles(2500) });
  for (const name of ['b', 'z']) linkSync(tree.path('a'), tree.path(name));
  t.like(await tree.baseline(), { records: 2503, filesRead: 2501 });
  tree.rot('z');
  const result = await tree.verify();
  t.is(result.filesRead, 2501);
  t.deepEqual(result.statuses, { a: 'corrupt', b: 'corrupt', z: 'corrupt' });
});

/** A source that gives, in the place of each row, those that `change` returns. */
function tampering(change) {
  async function* hash(...args) {
    for await (const { items, table, rows } of folderSource.hash(...args)) {
      yield { items, table, rows: rows.flatMap((row) => change(row, items[row].key, table)) };
    }
  }
  return { ...folderSource, hash };
}

test('a file that changes while it is read is unstable, and never recorded', async (t) => {
  const tree = await recordedTree(t, { a: '1', b: '2', c: '3', d: '4' });
  const source = tampering((row, key, table) => {
    const read = table.outcome(row);
    const later = (field) => ({ ...read.after, [field]: read.after[field] + 1n });
    const changes = {
      a: { after: later('mtimeNs') },
      b: { after: later('ctimeNs') },
      c: { size: 0 },
    };
    table.put(row, { ...read, ...changes[key] });
    return row;
  });
  const statuses = { a: 'unstable', b: 'unstable', c: 'unstable' };
  const result = await tree.accept({ source, paths: ['.'] });
  t.deepEqual(result.statuses, statuses);
  t.like(result, { accepted: 0, passed: false });
  const fresh = await tree.baseline({ source, database: join(tree.outside, 'new.db') });
  t.like(fresh, { statuses, records: 1, passed: false });
});

test('a file that vanishes after the walk is unstable, not missing', async (t) => {
  const tree = await recordedTree(t);
  async function* removing(batches) {
    for await (const batch of batches) {
      rmSync(tree.path('a.txt'), { force: true });
      yield batch;
    }
  }
  const hash = (algorithms, batches, options) =>
    folderSource.hash(algorithms, removing(batches), options);
  const source = { ...folderSource, hash };
  t.like(await tree.verify({ source, accept: ['missing'] }), {
    statuses: { 'a.txt': 'unstable' },
    records: 4,
  });
});

test('a file that nobody hashed is never ok, and one hashed twice counts once', async (t) => {
  const tree = await recordedTree(t);
  const losing = tampering((row, key) => (key === 'a.txt' ? [] : row));
  for (const source of [losing, { ...folderSource, async *hash() {} }]) {
    await t.throwsAsync(tree.verify({ source }), { code: 'ERR_DIGESTD_INCOMPLETE' });
  }
  const { counts } = await tree.verify({ source: tampering((row) => [row, row]) });
  t.is(counts.ok, 4);
});

test('files that end long after their neighbours are recorded in their places', async (t) => {
  const tree = new Tree(t, manyFiles(3300));
  async function* hash(...args) {
    const late = [];
    for await (const { items, table, rows } of folderSource.hash(...args)) {
      const isLate = (row) => /^f[36]\/.*99$/.test(items[row].key);
      late.push(...rows.filter(isLate).map((row) => ({ items, table, rows: [row] })));
      yield { items, table, rows: rows.filter((row) => !isLate(row)).reverse() };
    }
    yield* late.reverse();
  }
  const source = { ...folderSource, hash };
  t.like(await tree.baseline({ source }), { records: 3300 });
  t.like(await tree.verify(), { passed: true, counts: { ok: 3300 } });
});

test('a finished baseline is never replaced', async (t) => {
  const tree = await recordedTree(t);
  tree.rot('a.txt');
  await t.throwsAsync(tree.baseline(), { code: 'ERR_DIGESTD_BASELINE_EXISTS' });
  t.deepEqual((await tree.verify()).statuses, { 'a.txt': 'corrupt' });
});
