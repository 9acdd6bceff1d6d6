import { generateKeyPairSync, verify } from 'node:crypto';
import { chmodSync, copyFileSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { DatabaseSync } from '@photostructure/sqlite';
import test from 'ava';
import { baselineRuns, signBaseline } from 'digestd/integrity';
import fc from 'fast-check';
import { oracleHex, seededRandom } from '#testing';
import { digestdUnprivileged, execute, FILES, manyFiles, recordedTree, Tree } from './tree.js';

const fixture = (name) => new URL(`fixtures/${name}`, import.meta.url);
const DAMAGED = { code: 'ERR_DIGESTD_BASELINE_DAMAGED' };
const BAD_SIGNATURE = { code: 'ERR_DIGESTD_BAD_SIGNATURE' };

test('a baseline of format 1 is read, with its history and its signature', async (t) => {
  const tree = new Tree(t, { ...FILES, 'left.tmp': 'out' });
  copyFileSync(fixture('format-1.db'), tree.database);
  tree.rot('a.txt');
  const result = await tree.verify({
    publicKey: readFileSync(fixture('format-1.pub')),
    failOn: ['corrupt'],
  });
  t.like(result, {
    signature: 'valid',
    algorithms: ['sha256', 'md5'],
    records: 5,
    counts: { new: 0, modified: 0 },
  });
  t.like(result.findings[0], {
    status: 'corrupt',
    expected: {
      size: 5,
      mode: '0644',
      uid: 0,
      digests: { sha256: oracleHex('sha256', 'alpha'), md5: oracleHex('md5', 'alpha') },
    },
  });
  t.like(result.findings.at(-1), {
    status: 'missing',
    expected: { type: 'link', target: 'a.txt' },
  });
  t.like(await tree.changes(), [
    { status: 'modified', old: { digests: { md5: oracleHex('md5', 'old') } } },
  ]);
  t.like(await baselineRuns(tree.root), [
    { command: 'baseline' },
    { command: 'verify' },
    { command: 'verify' },
  ]);
});

test('a newer, a foreign or a cut-off database is refused, and left as it is', async (t) => {
  const tree = await recordedTree(t);
  const whole = readFileSync(tree.database);
  async function isRefused(expectation) {
    const before = readFileSync(tree.database);
    await t.throwsAsync(tree.verify({ accept: ['new'] }), expectation);
    await t.throwsAsync(tree.baseline(), expectation);
    t.true(readFileSync(tree.database).equals(before));
    rmSync(tree.database);
  }
  execute(tree.database, 'PRAGMA user_version = 3');
  await isRefused({ code: 'ERR_DIGESTD_BASELINE_TOO_NEW', message: /format 3.*Upgrade/ });
  execute(tree.database, 'CREATE TABLE recipes (name)');
  await isRefused(DAMAGED);
  for (const content of ['some text', whole.subarray(0, 8192)]) {
    writeFileSync(tree.database, content);
    await isRefused(DAMAGED);
  }
  await t.throwsAsync(tree.verify(), { code: 'ERR_DIGESTD_NO_BASELINE' });
});

for (const sql of [
  'DELETE FROM blocks WHERE id = (SELECT max(id) FROM blocks)',
  'DELETE FROM checks',
  'UPDATE blocks SET records = zeroblob(length(records))',
  'UPDATE blocks SET count = count - 1',
  "UPDATE blocks SET first_path = x'00'",
  'UPDATE checks SET checks = zeroblob(length(checks))',
  `UPDATE baseline SET settings = json_set(settings, '$.exclude', json('["*"]'))`,
  "UPDATE baseline SET tree = '{'",
  'DROP TABLE changes',
]) {
  test(`damage is noticed: ${sql}`, async (t) => {
    const tree = await recordedTree(t);
    execute(tree.database, sql);
    await t.throwsAsync(tree.verify(), DAMAGED);
  });
}

test('a flipped bit in the database gives a refusal or the true findings', async (t) => {
  const tree = await recordedTree(t);
  tree.rot('a.txt');
  const whole = readFileSync(tree.database);
  const used = [...whole.keys()].filter((at) => whole[at] !== 0);
  const random = seededRandom('database');
  for (let round = 0; round < 300; round++) {
    const bytes = Buffer.from(whole);
    const at = used[random(used.length)];
    bytes[at] ^= 1 << random(8);
    writeFileSync(tree.database, bytes);
    await tree.verify().then(
      ({ statuses }) => t.deepEqual(statuses, { 'a.txt': 'corrupt' }, `byte ${at}`),
      (error) => t.regex(String(error.code), /^ERR_DIGESTD_/, `byte ${at}: ${error.stack}`),
    );
  }
});

test('a read-only baseline is verified, but refuses to accept', async (t) => {
  const tree = await recordedTree(t);
  chmodSync(tree.database, 0o444);
  const verified = digestdUnprivileged(['verify', tree.root]);
  t.is(verified.status, 0);
  t.regex(verified.stderr, /does not remember this run/);
  const accepted = digestdUnprivileged(['accept', tree.root]);
  t.is(accepted.status, 2);
  t.regex(accepted.stderr, /Cannot write to/);
});

test('after any edits are accepted, the baseline is that of the tree', async (t) => {
  const files = manyFiles(2100);
  const tree = await recordedTree(t, files);
  const present = new Set(Object.keys(files));
  let serial = 0;
  const range = fc.record({
    action: fc.constantFrom('add', 'remove', 'move', 'edit'),
    from: fc.nat(2000),
    count: fc.constantFrom(1, 3, 40, 1100),
    folder: fc.constantFrom('', 'f0/', 'f3/0', 'f3.', 'z/'),
  });
  await fc.assert(
    fc.asyncProperty(range, async ({ action, from, count, folder }) => {
      const sorted = [...present].sort().slice(1);
      const chosen = sorted.slice(from % (sorted.length + 1)).slice(0, count);
      for (const name of action === 'add' ? Array(count) : chosen) {
        const fresh = `${folder}n${serial++}`;
        if (action !== 'remove')
          tree.write(action === 'edit' ? name : fresh, `content ${serial}`.padEnd(serial));
        if (action === 'move') renameSync(tree.path(name), tree.path(fresh));
        if (action === 'remove') rmSync(tree.path(name));
        if (action === 'move' || action === 'remove') present.delete(name);
        if (action === 'move' || action === 'add') present.add(fresh);
      }
      t.like(await tree.accept(), { accepted: action === 'add' ? count : chosen.length, held: 0 });
      t.like(await tree.verify({ quick: true }), { passed: true, records: present.size });
    }),
    { seed: 7, numRuns: 16, endOnFailure: true },
  );
});

for (const [type, options] of [['ed25519'], ['ec', { namedCurve: 'P-256' }]]) {
  test(`a baseline signed with ${type} is checked against its public key`, async (t) => {
    const { publicKey, privateKey } = generateKeyPairSync(type, options);
    const stranger = generateKeyPairSync(type, options);
    const tree = await recordedTree(t, FILES, { privateKey });
    const { seal, signature } = await tree.verify({ publicKey });
    t.is(signature, 'valid');
    const database = new DatabaseSync(tree.database);
    const stored = database.prepare('SELECT signature FROM baseline').get().signature;
    database.close();
    t.true(
      verify(
        type === 'ec' ? 'sha256' : null,
        Buffer.from(`digestd baseline 1\n${seal}\n`),
        publicKey,
        stored,
      ),
    );
    t.is((await tree.verify()).signature, 'unchecked');
    await t.throwsAsync(tree.verify({ publicKey: stranger.publicKey }), BAD_SIGNATURE);

    tree.write('a.txt', 'an edit');
    await t.throwsAsync(tree.accept(), { code: 'ERR_DIGESTD_BASELINE_SIGNED' });
    await t.throwsAsync(tree.accept({ privateKey: stranger.privateKey }), BAD_SIGNATURE);
    await tree.accept({ privateKey });
    t.true((await tree.verify({ publicKey })).passed);
    await signBaseline(tree.root, { publicKey, privateKey: stranger.privateKey });
    t.true((await tree.verify({ publicKey: stranger.publicKey })).passed);
  });
}

test('a baseline that was rewritten without the key is refused, and not signed anew', async (t) => {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const tree = await recordedTree(t, FILES, { privateKey });
  const signed = `${tree.outside}/signed.db`;
  renameSync(tree.database, signed);
  tree.write('a.txt', 'tampered');
  await tree.baseline();
  await t.throwsAsync(tree.verify({ publicKey }), BAD_SIGNATURE);
  await t.throwsAsync(tree.accept({ privateKey }), BAD_SIGNATURE);
  execute(
    tree.database,
    `ATTACH '${signed}' AS old; UPDATE main.baseline SET signature = (SELECT signature FROM old.baseline)`,
  );
  await t.throwsAsync(tree.verify({ publicKey }), BAD_SIGNATURE);
});
