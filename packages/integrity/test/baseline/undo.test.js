import { createHash, generateKeyPairSync } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { DatabaseSync } from '@photostructure/sqlite';
import test from 'ava';
import { baselineInfo, baselineRuns, signBaseline } from 'digestd/integrity';
import { loadAddon } from '#system';
import { digestd, oracleHex } from '#testing';
import { execute, FILES, jsonLines, NIGHTLY, recordedTree, Tree } from './tree.js';

const DAMAGED = { code: 'ERR_DIGESTD_BASELINE_DAMAGED' };

test('after an accepted ransomware night, undo and repair make the tree whole', async (t) => {
  const tree = new Tree(t);
  const name = Buffer.from(`${tree.path('a.txt')}\0`);
  loadAddon().setXattr(name, Buffer.from('user.k\0'), Buffer.from('v'));
  tree.sh('ln -s "$(printf \'not\\377text\')" link');
  await tree.baseline();
  const backup = tree.copy();
  tree.sh(
    'rm a.txt; echo locked > a.txt; echo locked! > a/b.txt; rm -r d/e; ln -sfn note link; echo pay > note',
  );
  t.like(await tree.accept(), { accepted: 5, held: 0 });

  const before = readFileSync(tree.database);
  t.regex(digestd(['undo', tree.root, '-n']).stdout, /^Would take back run 2 and 5 records/m);
  t.true(readFileSync(tree.database).equals(before));
  const { status, stdout } = digestd(['undo', tree.root]);
  t.is(status, 0);
  t.regex(stdout, /^restored +a.txt\n.*^dropped +note\nTook back run 2/ms);
  const repair = ['repair', tree.root, '--from', backup.root, '--status', 'modified', '--quick'];
  t.is(digestd(repair).status, 0);
  t.deepEqual((await tree.verify()).statuses, { note: 'new' });
  t.is(tree.sh(`diff -r --no-dereference -x '.digestd*' -x note . ${backup.root}`), '');
  t.deepEqual((await backup.verify({ database: tree.database })).statuses, {});
  t.regex(
    digestd(['history', tree.root]).stdout,
    /run 3: undo, took back run 2.*\n {2}undone +a.txt/,
  );
});

test('each undo goes one run further back, and --to takes back an undo', async (t) => {
  const tree = await recordedTree(t);
  for (const script of ['mv a.txt second', 'mv second third; echo new > a.txt']) {
    tree.sh(script);
    await tree.accept();
  }
  const states = [
    [{}, { 'a.txt': 'new', third: 'moved' }],
    [{}, { 'a.txt': 'modified', third: 'new' }],
    [{ to: 3 }, {}],
    [{}, { 'a.txt': 'new', third: 'moved' }],
    [{ to: 1 }, { 'a.txt': 'modified', third: 'new' }],
  ];
  for (const [options, statuses] of states) {
    await tree.undo(options);
    t.deepEqual((await tree.verify({ quick: true })).statuses, statuses);
  }
  await t.throwsAsync(tree.undo(), { code: 'ERR_DIGESTD_NOTHING_TO_UNDO' });
  await t.throwsAsync(tree.undo({ to: 99 }), { message: /no run 99/ });
});

test('rot that no scan has seen is not accepted once its record is taken back', async (t) => {
  const tree = await recordedTree(t);
  tree.write('fresh', 'fresh', 1_700_000_000.5);
  tree.write('a.txt', 'an edit', 1_700_000_100.5);
  tree.write('sound', 'sound', 1_700_000_100.5);
  await tree.accept();
  for (const name of ['fresh', 'a.txt']) tree.rot(name);
  await tree.undo();
  t.like(await tree.verify(NIGHTLY), {
    accepted: 1,
    statuses: { 'a.txt': 'corrupt', fresh: 'corrupt', sound: 'new' },
  });
});

test('accepted damage is damage again', async (t) => {
  const tree = await recordedTree(t);
  tree.rot('a.txt');
  await tree.accept({ paths: ['a.txt'] });
  await tree.undo();
  tree.sh('mv a.txt other; touch other');
  t.like(await tree.verify(NIGHTLY), { accepted: 0, statuses: { other: 'corrupt' } });
});

test("a copy cannot undo or amend the original's baseline", async (t) => {
  const tree = await recordedTree(t);
  tree.write('a.txt', 'an edit');
  await tree.accept();
  const [copy, before] = [tree.copy(), readFileSync(tree.database)];
  const { database } = tree;
  await t.throwsAsync(copy.undo({ database }), { message: /is a copy/ });
  await t.throwsAsync(copy.amend({ database, exclude: ['a'] }), { message: /is a copy/ });
  t.true(readFileSync(database).equals(before));
});

test('a flipped bit in the history is noticed, and stops no scan', async (t) => {
  const tree = await recordedTree(t);
  tree.write('a.txt', 'an edit');
  await tree.accept();
  const whole = readFileSync(tree.database);
  function flipAll(text, isLast) {
    const bytes = Buffer.from(whole);
    bytes[(isLast ? whole.lastIndexOf(text) : whole.indexOf(text)) + text.length - 1] ^= 1;
    writeFileSync(tree.database, bytes);
  }
  for (const isLast of [false, true]) {
    flipAll(oracleHex('sha256', 'alpha'), isLast);
    await t.throwsAsync(tree.changes(), DAMAGED);
    await t.throwsAsync(tree.undo(), DAMAGED);
    t.true((await tree.verify()).passed);
    t.like(await baselineInfo(tree.root), { history: 'damaged' });
    const { status, stdout } = digestd(['history', tree.root]);
    t.is(status, 2);
    t.regex(stdout, /run 2: accept.*\n.*run 3: verify/);
  }
  flipAll('"accepted":1', true);
  t.like(await baselineRuns(tree.root), [{ run: 1, damaged: undefined }, { damaged: true }]);
  t.like(digestd(['history', tree.root]), { status: 2 });
  writeFileSync(tree.database, whole);
  execute(tree.database, 'DELETE FROM changes');
  await t.throwsAsync(tree.changes(), DAMAGED);
});

for (const damage of ["checksum = x'00'", "old = '{}'"]) {
  test(`an old entry with ${damage} stops only an undo that reaches it`, async (t) => {
    const tree = await recordedTree(t);
    for (const text of ['one edit', 'another edit']) {
      tree.write('a.txt', text);
      await tree.accept();
    }
    execute(tree.database, `UPDATE changes SET ${damage} WHERE run = 2`);
    t.like(await tree.undo(), { undo: { runs: [3], records: 1 } });
    await t.throwsAsync(tree.undo(), DAMAGED);
  });
}

test('a signed baseline is undone with its key, and only by a history that the key signed', async (t) => {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const tree = await recordedTree(t, FILES, { privateKey });
  tree.write('a.txt', 'an edit');
  await tree.accept({ privateKey });
  await t.throwsAsync(tree.undo(), { code: 'ERR_DIGESTD_BASELINE_SIGNED' });

  const whole = readFileSync(tree.database);
  const database = new DatabaseSync(tree.database);
  const row = database.prepare('SELECT * FROM changes').get();
  const checksumWith = (replaced) => {
    const fields = [
      row.run,
      Buffer.from(row.path).toString('hex'),
      row.status,
      null,
      row.old,
      row.new,
      replaced,
    ];
    return createHash('sha256').update(JSON.stringify(fields)).digest();
  };
  t.true(checksumWith(row.replaced).equals(row.checksum));
  const other = row.replaced.replace(oracleHex('sha256', 'alpha'), oracleHex('sha256', 'other'));
  database.prepare('UPDATE changes SET replaced = ?, checksum = ?').run(other, checksumWith(other));
  database.close();
  await t.throwsAsync(tree.undo({ privateKey }), { message: /history does not match its seal/ });
  await t.throwsAsync(signBaseline(tree.root, { publicKey, privateKey }), DAMAGED);

  writeFileSync(tree.database, whole);
  await tree.undo({ privateKey });
  t.like(await tree.verify({ publicKey }), {
    signature: 'valid',
    statuses: { 'a.txt': 'modified' },
  });
});

test('info shows the settings, the counts, the last runs and the longest-unverified file', async (t) => {
  const tree = await recordedTree(t, FILES, { algorithms: ['md5'], exclude: ['*.tmp'] });
  tree.rot('a/c.txt');
  await tree.verify();
  const [{ started }] = await baselineRuns(tree.root);
  const before = readFileSync(tree.database);
  t.like(jsonLines(digestd(['info', tree.root, '--json']).stdout)[0], {
    format: 2,
    algorithms: ['md5'],
    rules: { exclude: ['*.tmp'] },
    counts: { files: 4, bytes: 24, corrupt: 1 },
    signature: 'none',
    history: 'sound',
    longestUnverified: { path: 'a/c.txt', verified: started },
    lastRuns: [{ command: 'baseline' }, { command: 'verify' }],
  });
  t.regex(
    digestd(['info', tree.root]).stdout,
    /^Rules: +--exclude '\*.tmp'$.*run 2: verify, 3 ok, 1 corrupt/ms,
  );
  t.true(readFileSync(tree.database).equals(before));
  const { publicKey } = generateKeyPairSync('ed25519');
  await t.throwsAsync(baselineInfo(tree.root, { publicKey }), {
    code: 'ERR_DIGESTD_BAD_SIGNATURE',
  });
});
