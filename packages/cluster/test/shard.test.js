import { createHash } from 'node:crypto';
import { readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { parseShard, readShardFile, shardOf } from '#cluster/shard';
import { digestd, freePort, oracleHex, run, start, tempFolder } from '#testing';
import { manyFiles, Tree } from '../../integrity/test/baseline/tree.js';
import { awkwardTree, damage, verdictOf, verifyAlone } from './support.js';

const FIXTURE = new URL('fixtures/format-1.shard', import.meta.url);

function shards(t, args, { parts = ['1/3', '2/3', '3/3'], cwd } = {}) {
  const folder = tempFolder(t);
  return parts.map((part, at) => {
    const { status, stdout, stderr } = digestd([...args, '--shard', part], { cwd });
    t.true(status <= 1, stderr);
    writeFileSync(join(folder, `${at}`), stdout);
    return join(folder, `${at}`);
  });
}

function merge(...args) {
  return digestd(['merge', ...args], { encoding: 'latin1' });
}

function assertMergesAsAlone(t, args, options) {
  const { status, stdout, stderr } = digestd(args, { cwd: options.cwd, encoding: 'latin1' });
  t.like(merge(...shards(t, args, options).reverse()), { status, stdout, stderr });
}

/** Changes a shard file, and gives it the right checksum again. */
function rewrite(path, change) {
  const body = change(readFileSync(path, 'utf8').replace(/.*\n$/, ''));
  writeFileSync(path, `${body}{"sha256":"${createHash('sha256').update(body).digest('hex')}"}\n`);
}

test('the shards of sum merge into the list of one run', async (t) => {
  const { root: cwd } = await awkwardTree(t).settle();
  assertMergesAsAlone(t, ['sum', '-r', '.'], { cwd });
  const args = ['sum', '-a', 'md5,sha1', '--format', 'csv', 'link-out', 'absent', 'empty', 'f0'];
  assertMergesAsAlone(t, args, { cwd, parts: ['0/2', '1/2'] });
});

test('sum and merge write to -o, and an empty shard is still a shard', async (t) => {
  const tree = await new Tree(t, { only: 'x' }).settle();
  const cwd = tree.outside;
  for (const part of ['1', '2'])
    digestd(['sum', '-r', 'tree', `--shard=${part}/2`, '-o', part], { cwd });
  const merged = digestd(['merge', '../1', '../2', '-o', 'SUMS'], { cwd: tree.root });
  t.like(merged, { status: 0, stderr: '' });
  t.is(tree.read('SUMS'), `${oracleHex('sha256', 'x')}  tree/only\n`);
});

test('the shards of check merge into the verdict of one run', async (t) => {
  const tree = awkwardTree(t);
  const cwd = tree.root;
  digestd(['sum', '-r', '.', '-o', '../list'], { cwd });
  writeFileSync(join(tree.outside, 'list'), 'not a line\n', { flag: 'a' });
  rmSync(tree.path('empty'));
  run('mkfifo', [tree.path('empty')]);
  await damage(tree);
  assertMergesAsAlone(t, ['check', '--extra', '../list'], { cwd });
  const args = ['check', '--json', '--ignore-missing', '--root', 'tree', 'list'];
  assertMergesAsAlone(t, args, { cwd: tree.outside, parts: ['0/1'] });
});

test('a listed link is checked by its shard, and a listed pipe is never opened', async (t) => {
  const tree = new Tree(t, { one: 'alpha', two: 'alpha' });
  const cwd = tree.root;
  run('mkfifo', [tree.path('pipe')]);
  const links = { link: 'one', 'to-pipe': 'pipe', broken: 'nowhere' };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, tree.path(name));
  const lines = ['pipe', ...Object.keys(links)].map(
    (name) => `${oracleHex('md5', 'alpha')}  ${name}`,
  );
  tree.write('MD5SUMS', `${lines.join('\n')}\n`);
  tree.write('null.md5', `${oracleHex('md5', '')}  /dev/null\n`);
  await tree.settle();
  assertMergesAsAlone(t, ['check', 'MD5SUMS'], { cwd });
  t.is(merge(...shards(t, ['check', 'null.md5'], { cwd })).status, 0);

  const [file] = shards(t, ['check', 'MD5SUMS'], { cwd, parts: ['0/1'] });
  t.like((await rowsOf(file)).rows, [['link', 'md5']]);
  tree.write('two', 'other');
  rmSync(tree.path('link'));
  symlinkSync('two', tree.path('link'));
  t.regex(merge(file).stdout, /^link: FAILED$/m);
});

test('a shard of sum leaves a pipe to merge', async (t) => {
  const { root: cwd } = new Tree(t);
  run('mkfifo', [join(cwd, 'pipe')]);
  const shard = digestd(['sum', 'pipe', '--shard=0/1', '-o', '../0'], { cwd, timeout: 30_000 });
  t.is(shard.status, 0);
  start(t, 'sh', ['-c', 'printf alpha > pipe'], { cwd });
  t.is(merge(join(cwd, '../0')).stdout, `${oracleHex('sha256', 'alpha')}  pipe\n`);
});

test('files that go between the shards and the merge do not cost the scan', async (t) => {
  const tree = new Tree(t, manyFiles(140));
  await tree.baseline();
  tree.write('fleeting', 'x');
  await tree.settle();
  const quick = shards(t, ['verify', '--quick', tree.root]);
  const full = shards(t, ['verify', tree.root], { parts: ['0/1'] });
  rmSync(tree.path('fleeting'));
  t.like(merge(...quick), { status: 0, stderr: '' });
  renameSync(tree.path('f0'), tree.path('moved'));
  t.deepEqual(verdictOf(merge('--json', ...full)), verifyAlone(tree));
});

test('a merge or a queue that cannot begin leaves no "Passed" in place', async (t) => {
  const tree = new Tree(t);
  await tree.baseline();
  const [page, metrics] = ['page.html', 'scan.prom'].map((name) => join(tree.outside, name));
  const outputs = ['--report', page, '--prometheus', metrics];
  const files = shards(t, ['verify', tree.root]);
  for (const args of [
    ['merge', files[0]],
    ['merge', files[0], 'absent'],
    ['verify', tree.root, '--queue', `redis://127.0.0.1:${await freePort()}`],
  ]) {
    t.is(merge(...files, ...outputs).status, 0);
    const before = readFileSync(metrics, 'utf8').match(/^digestd_verify_passed.* /m)[0];
    t.is(digestd([...args, ...outputs]).status, 2);
    t.regex(readFileSync(page, 'utf8'), /<h1>Failed/);
    t.true(readFileSync(metrics, 'utf8').includes(`${before}0\n`));
  }
  t.is(merge('absent', '--report', tree.database).status, 2);
  t.true(verifyAlone(tree).passed);
});

test('the shards of verify merge into the findings of one run, moves included', async (t) => {
  const tree = awkwardTree(t);
  await tree.baseline();
  await damage(tree);
  const before = readFileSync(tree.database);
  const files = shards(t, ['verify', tree.root]);
  t.deepEqual(readFileSync(tree.database), before);
  const merged = digestd(['merge', '--json', ...files]);
  t.is(merged.stderr, '');
  const verdict = verdictOf(merged);
  t.deepEqual(verdict, verifyAlone(tree));
  t.true(verdict.findings.some(({ from, path }) => from && shardOf(from, 3) !== shardOf(path, 3)));

  merge('--accept', 'new,modified,moved,metadata,missing', ...files);
  t.like(verifyAlone(tree).counts, { corrupt: 1, moved: 0, new: 0, missing: 0 });
});

test('merge takes the digests of the shards, unless a file has changed since', async (t) => {
  const tree = await new Tree(t).settle();
  const [file] = shards(t, ['sum', '-r', tree.root], { parts: ['0/1'] });
  const [alpha, planted] = [oracleHex('sha256', 'alpha'), '0'.repeat(64)];
  rewrite(file, (text) => text.replace(alpha, planted));
  t.true(merge(file).stdout.startsWith(planted));
  tree.rot('a.txt');
  tree.write('later', 'made after the shard');
  const merged = merge(file);
  t.is(merged.stdout, digestd(['sum', '-r', tree.root]).stdout);
  t.regex(merged.stderr, /read 2 files that shard 0\/1/);
});

test('--ignore-inodes takes the shard of a host that numbers its files otherwise', async (t) => {
  const { root } = await new Tree(t).settle();
  const [file] = shards(t, ['sum', '-r', root], { parts: ['0/1'] });
  rewrite(file, (text) => text.replace(/("\d+:\d+:\d+):\d+"/g, '$1:1"'));
  t.regex(merge(file).stderr, /is of other files/);
  t.like(merge(file, '--ignore-inodes'), {
    stdout: digestd(['sum', '-r', root]).stdout,
    stderr: '',
  });
});

test('a shard on a copy is refused, and one on an empty mount loses no file', async (t) => {
  const tree = awkwardTree(t);
  const database = join(tree.outside, 'db');
  await tree.baseline({ database });
  const copy = await tree.copy().settle();
  const part = (root, name) => shards(t, ['verify', '--db', database, root], { parts: [name] })[0];
  const good = part(tree.root, '0/2');
  const refused = merge(good, part(copy.root, '1/2'));
  t.like(refused, { status: 2, stdout: '' });
  t.regex(refused.stderr, /is of other files than those at/);
  const merged = merge(good, part(tempFolder(t), '1/2'), '-C', tree.root);
  t.regex(merged.stdout, /^Passed: 50 ok/);
  t.regex(merged.stderr, /read \d+ files that shard 1\/2/);

  const other = part(tree.root, '1/2');
  t.regex(merge(good, other, '-C', tempFolder(t)).stderr, /is of other files/);
  renameSync(tree.root, `${tree.root}-moved`);
  t.regex(merge(good, other).stderr, /give --folder/);
  t.regex(merge(good, other, '-C', `${tree.root}-moved`).stdout, /^Passed: 50 ok/);
});

test('merge refuses a set that is not each shard of one run, once and whole', async (t) => {
  const { root } = await awkwardTree(t).settle();
  const args = ['sum', '-r', root];
  const [one, two, three] = shards(t, args);
  const another = (part, ...more) => shards(t, [...args, ...more], { parts: [part] })[0];
  function altered(
    change,
    write = (path) => writeFileSync(path, change(readFileSync(path, 'utf8'))),
  ) {
    const path = join(tempFolder(t), 'altered');
    writeFileSync(path, readFileSync(three));
    write(path, change);
    return path;
  }
  const cases = [
    [[], /missing shard 0\/3 \(or 3\/3\)/],
    [[three, two], /Shard 2\/3 is doubled/],
    [[three, another('0/3')], /is doubled/],
    [[another('0/4')], /counts of shards differ/],
    [[another('0/3', '-a', 'md5')], /command lines differ/],
    [[another('0/3', '--shard-label', 'old')], /labels differ/],
    [[altered(() => '')], /unfinished/],
    [[altered((text) => text.replace(/.*\n$/, ''))], /unfinished/],
    [[altered((text) => text.replace(/\n\[.*/, ''))], /checksum is wrong/],
    [[altered((text) => text + text)], /goes on after its end/],
    [[altered((text) => text.replace('"version":1', '"version":2'))], /Upgrade digestd/],
    [[altered((text) => text.replace('"version":1', '"version":"1"'))], /its first line/],
    [[altered(() => 'abc  name\n')], /not a shard file/],
    [[altered((text) => text.replace(/"ended":"\d+/, '"ended":"2001'), rewrite)], /7 days old/],
    [[altered((text) => text.replace(/"ended":"\d+/, '"ended":"2901'), rewrite)], /in the future/],
  ];
  for (const [rest, message] of cases) {
    const merged = merge(one, two, ...rest);
    t.like(merged, { status: 2, stdout: '' });
    t.regex(merged.stderr, message);
  }
  const resaved = altered((text) => `\ufeff${text.replaceAll('\n', '\r\n')}`);
  t.is(merge(one, two, resaved).status, 0);
  for (const path of [one, two, three])
    rewrite(path, (text) => text.replace('"--"', '"--output=x"\n"--"'));
  t.regex(merge(one, two, three).stderr, /asks for --output, which no shard may/);
});

test('options that a shard cannot honour are refused', (t) => {
  const { root } = new Tree(t);
  for (const [args, message] of [
    [['sum', '--shard=3/2', root], /A shard is I\/N/],
    [['sum', '--shard=1/2'], /standard input/],
    [['sum', '--shard=1/2', '--files-from', '/dev/stdin'], /standard input/],
    [['check', '--shard=1/2', '/dev/fd/0'], /standard input/],
    [['sum', '--shard=1/2', '--tree', root], /--tree cannot go with --shard/],
    [['verify', '--shard=1/2', '--accept=new', root], /--accept goes to merge/],
    [['verify', '--shard-label=x', root], /needs --shard/],
    [['verify', '--queue-timeout=1s', root], /need --queue/],
  ]) {
    const result = digestd(args);
    t.is(result.status, 2);
    t.regex(result.stderr, message);
  }
});

test('the split is stable and even', (t) => {
  t.deepEqual(parseShard('4/4'), parseShard('0/4'));
  const pinned = ['', 'a', 'photos/2024/a.jpg', '\xff'].map((name) => shardOf(name, 65_536));
  t.deepEqual(pinned, [31755, 45491, 46258, 32285]);
  const counts = Array(16).fill(0);
  for (let index = 0; index < 32_000; index++) counts[shardOf(`scan/${index * 16}.tif`, 16)]++;
  t.true(counts.every((count) => Math.abs(count - 2000) < 200));
});

async function rowsOf(path) {
  const rows = [];
  const { path: _, ...file } = await readShardFile(path, (_index, row) => rows.push(row));
  return { ...file, rows };
}

test('format 1 is read', async (t) => {
  const { rows, ...file } = await rowsOf(FIXTURE.pathname);
  t.like(file, { command: 'sum', index: 0, count: 1, label: 'fixture' });
  t.deepEqual(file.args, ['--recursive', '--', '.']);
  t.deepEqual(
    rows.map(([name, algorithms, , digests]) => [name, algorithms, digests]),
    [
      ['./a', 'sha256', oracleHex('sha256', 'alpha')],
      ['./\xc3\xa9', 'sha256', oracleHex('sha256', '')],
    ],
  );
});

test('a damaged shard file is refused, or reads the same', async (t) => {
  const whole = await rowsOf(FIXTURE.pathname);
  const path = join(tempFolder(t), 'damaged');
  const good = readFileSync(FIXTURE);
  const edits = [fc.nat(good.length), fc.nat(80), fc.uint8Array({ maxLength: 3 })];
  const property = fc.asyncProperty(...edits, async (at, cut, added) => {
    writeFileSync(path, Buffer.concat([good.subarray(0, at), added, good.subarray(at + cut)]));
    await rowsOf(path).then(
      (file) => t.deepEqual(file, whole),
      (error) => t.is(error.code, 'ERR_DIGESTD_BAD_SHARD'),
    );
  });
  await fc.assert(property, { seed: 8, numRuns: 400 });
});
