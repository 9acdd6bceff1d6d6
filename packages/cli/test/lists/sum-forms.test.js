import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { digestTree } from 'digestd/integrity';
import { digestd, needsPrograms, oracleHex, run, seededFiles, tempFolder, unless } from '#testing';

function treeOf(t) {
  const cwd = tempFolder(t);
  mkdirSync(join(cwd, 'd'));
  return { cwd, files: seededFiles(join(cwd, 'd'), [0, 100, 300_000]) };
}

unless(needsPrograms('xxhsum'), test)('xxhsum and check take what sum writes', (t) => {
  const { cwd } = treeOf(t);
  for (const algorithm of ['xxh32', 'xxh64', 'xxh3', 'xxh128']) {
    for (const flags of [[], ['--tag']]) {
      const input = digestd(['sum', '-a', algorithm, '-r', 'd', ...flags], { cwd }).stdout;
      t.is(run('xxhsum', ['-c', '--strict'], { cwd, input }).stdout.match(/: OK/g).length, 3);
      t.is(digestd(['check', '-a', algorithm], { cwd, input }).status, 0, input);
    }
  }
});

test('a list of XXH3 or with a seed says so, and so does a baseline', (t) => {
  const { cwd, files } = treeOf(t);
  for (const flags of [
    ['xxh3'],
    ['xxh3', '--format', 'gnu'],
    ['xxh64-seed9'],
    ['xxh3-seed9', '--json'],
  ]) {
    const input = digestd(['sum', '-r', 'd', '-a', ...flags], { cwd }).stdout;
    t.like(digestd(['check', '--quiet'], { cwd, input }), { status: 0, stderr: '' }, input);
  }
  t.is(digestd(['baseline', 'd', '-a', 'xxh128,xxh32-seed9'], { cwd }).status, 0);
  t.is(digestd(['verify', 'd'], { cwd }).status, 0);
  writeFileSync(files[1].path, Buffer.alloc(100));
  t.is(digestd(['verify', 'd'], { cwd }).status, 1);
});

test('--base64 writes what cksum does, and check reads it', (t) => {
  const { cwd, files } = treeOf(t);
  const text = Buffer.from(oracleHex('sha256', files[1].data), 'hex').toString('base64');
  const sum = (...args) => digestd(['sum', '--base64', ...args], { cwd });
  t.is(sum('d/file-1').stdout, `${text}  d/file-1\n`);
  t.is(sum('--tag', 'd/file-1').stdout, `SHA256 (d/file-1) = ${text}\n`);
  for (const algorithms of ['sha384', 'md5,xxh32,sha256-192']) {
    t.is(digestd(['check'], { cwd, input: sum('-r', 'd', '-a', algorithms).stdout }).status, 0);
  }
  t.like(sum('--json', 'd/file-1'), { status: 2, stdout: '' });
});

test("a tree gives each file's digest, and counts the execute bit only when asked", async (t) => {
  const { cwd, files } = treeOf(t);
  const root = join(cwd, 'd');
  const usual = await digestTree('md5', root);
  chmodSync(files[1].path, 0o744);
  t.deepEqual(await digestTree('md5', root), usual);

  const met = [];
  const { digests } = await digestTree('md5', root, {
    executableBit: true,
    onFile: (it) => met.push(it),
  });
  const expected = files.map(({ data }, index) => ({
    path: Buffer.from(`file-${index}`),
    size: data.length,
    executable: index === 1,
    digests: [Buffer.from(oracleHex('md5', data), 'hex')],
  }));
  t.deepEqual(met, expected);
  const records = expected.map(
    (it) => `${it.digests[0].toString('hex')} ${it.executable ? '*' : ' '}${it.path}\0`,
  );
  const hex = oracleHex('md5', `digestd-tree-exec-1\0${records.join('')}`);
  t.is(digests[0].toString('hex'), hex);
  t.is(
    digestd(['sum', '-a', 'md5', '--tree', '--executable-bit', 'd'], { cwd }).stdout,
    `${hex}  d\n`,
  );
});
