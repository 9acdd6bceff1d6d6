import { generateKeyPairSync } from 'node:crypto';
import { closeSync, copyFileSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { digestd, needsPrograms, oracleHex, ROOT, run, unless } from '#testing';
import { FILES, jsonLines, recordedTree, Tree } from './tree.js';

test('from a baseline to damage, its repair and the history', (t) => {
  const tree = new Tree(t, { ...FILES, twin: 'alpha' });
  const backup = tree.copy();
  function expect(args, status, output) {
    const result = digestd(args, { cwd: tree.root });
    t.is(result.status, status, result.stderr);
    t.regex(result.stdout + result.stderr, output);
  }
  expect(['verify', '.'], 2, /does not exist.*digestd baseline/);
  expect(['baseline', '.'], 0, /^Recorded 5 files \(sha256\)/);
  expect(['duplicates'], 0, /^2 files of 5 B:\n {2}a.txt\n {2}twin\n/);
  expect(['verify', '.', '-q'], 0, /^$/);
  tree.rot('a.txt');
  tree.write('\x1b[2Jnew', 'n');
  expect(
    ['verify', '.'],
    1,
    /^new +''\$'\\033''\[2Jnew'\ncorrupt +a.txt\nFAILED: 4 ok, 1 corrupt, 1 new/,
  );
  expect(['verify', '.', '--accept', 'new', '--fail-on', 'missing'], 0, /\(accepted\)/);
  expect(['repair', '.', '--from', backup.root, '--quick'], 0, /^repaired +a.txt/);
  expect(['verify', '.', '--quick'], 0, /This was a quick scan/);
  tree.write('twin', 'edited');
  expect(['accept', '.', 'twin'], 0, /Accepted 1 change\./);
  expect(['history', '.', 'twin'], 0, new RegExp(`old: sha256:${oracleHex('sha256', 'alpha')}`));
  expect(['export', '-o', '.digestd.db'], 2, /is the baseline itself/);
  expect(['export'], 0, new RegExp(`^${oracleHex('sha256', 'edited')}  twin$`, 'm'));
  expect(['verify', '.', '--accept', 'everything'], 2, /--accept takes new, /);
});

test('--json gives each finding and then a summary, with or without the addon', async (t) => {
  const tree = await recordedTree(t);
  tree.rot('a.txt');
  writeFileSync(Buffer.from(`${tree.root}/\xff`, 'latin1'), '');
  for (const env of [{}, { DIGESTD_ADDON: 'off' }]) {
    const { status, stdout } = digestd(['verify', tree.root, '--json'], { env });
    t.is(status, 1);
    t.like(jsonLines(stdout), [
      { path: 'a.txt', status: 'corrupt' },
      { pathBase64: '/w==', status: 'new' },
      { summary: { passed: false, mode: 'full', counts: { ok: 3, corrupt: 1, new: 1 } } },
    ]);
  }
});

test('a log that is written into the tree is not a finding', async (t) => {
  const tree = await recordedTree(t);
  const log = openSync(tree.path('log'), 'w');
  t.teardown(() => closeSync(log));
  t.is(digestd(['verify', tree.root], { stdio: ['ignore', log, 'pipe'] }).status, 0);
});

test('a baseline is signed with an encrypted key file, and checked with the public one', async (t) => {
  const tree = await recordedTree(t);
  const keys = generateKeyPairSync('ed25519', {
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: {
      type: 'pkcs8',
      format: 'pem',
      cipher: 'aes-128-cbc',
      passphrase: 'secret',
    },
  });
  for (const [name, text] of Object.entries(keys)) writeFileSync(join(tree.outside, name), text);
  const options = { cwd: tree.outside, env: { PHRASE: 'secret' } };
  const verify = () => digestd(['verify', 'tree', '--key', 'publicKey'], options);
  t.like(verify(), { status: 2, stdout: '' });
  t.is(
    digestd(
      ['baseline', 'tree', '--existing', '--sign', 'privateKey', '--passin', 'env:PHRASE'],
      options,
    ).status,
    0,
  );
  t.regex(verify().stdout, /^Passed.*\nThe signature is valid/);
});

unless(needsPrograms('promtool'), test)(
  'the text file has the outcome, a failed job too',
  async (t) => {
    const tree = await recordedTree(t);
    const file = tree.path('scan.prom');
    function metrics() {
      digestd(['verify', tree.root, '--prometheus', file]);
      const text = readFileSync(file, 'utf8');
      t.like(run('promtool', ['check', 'metrics'], { input: text }), { status: 0 });
      return text;
    }
    t.regex(metrics(), /^digestd_verify_passed\{root=".*tree"\} 1$/m);
    tree.rot('a.txt');
    const text = metrics();
    t.regex(text, /^digestd_verify_files\{status="corrupt",.*\} 1$/m);
    t.regex(text, /^digestd_verify_files\{status="new",.*\} 0$/m);
    rmSync(tree.database);
    t.regex(metrics(), /^digestd_verify_completed\{.*\} 0$/m);
  },
);

unless(needsPrograms('systemd-analyze'), test)(
  'systemd accepts the templates, and their command is the nightly job',
  async (t) => {
    const tree = await recordedTree(t);
    const shipped = (kind) => join(ROOT, `systemd/system/digestd-verify@.${kind}`);
    const units = ['service', 'timer'].map((kind) => {
      const path = join(tree.outside, `digestd-verify@srv-my\\x20photos.${kind}`);
      copyFileSync(shipped(kind), path);
      return path;
    });
    const { status, stderr } = run('systemd-analyze', ['verify', ...units]);
    t.is(status, 0, stderr);
    t.notRegex(stderr, /digestd-verify/);

    const unit = readFileSync(shipped('service'), 'utf8');
    const args = /^ExecStart=\S+ digestd (.*)$/m
      .exec(unit)[1]
      .replace('$DIGESTD_VERIFY', /"DIGESTD_VERIFY=(.*)"/.exec(unit)[1])
      .replaceAll('/var/lib/digestd-verify', '.')
      .replace('%f', 'tree')
      .split(' ');
    tree.write('a.txt', 'an edit');
    t.is(digestd(args, { cwd: tree.outside }).status, 0);
    tree.rot('a.txt');
    t.is(digestd(args, { cwd: tree.outside }).status, 1);
  },
);

test('--no-cache says so when it cannot be had', async (t) => {
  const tree = await recordedTree(t);
  const env = { DIGESTD_ADDON: 'off' };
  t.regex(digestd(['verify', tree.root, '--no-cache'], { env }).stderr, /page cache/);
});
