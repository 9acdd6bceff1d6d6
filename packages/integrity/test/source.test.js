import { mkdirSync, renameSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { digestTree, writeList } from 'digestd/integrity';
import { errorAt, folderSource } from '#integrity/source';
import { loadAddon } from '#system';
import {
  countDescriptors,
  digestd,
  needsLinux,
  needsPrograms,
  oracleHex,
  ROOT,
  run,
  scriptArgs,
  seededBytes,
  tempFolder,
  unless,
} from '#testing';
import { recordedTree } from './baseline/tree.js';
import { makeTree } from './lists/support.js';

const onLinux = unless(needsLinux(), test);

/** Puts a link to a twin of the folder in its place. */
function swapForLink(folder, twin) {
  run('cp', ['-a', folder, twin]);
  renameSync(folder, `${twin}-old`);
  symlinkSync(twin, folder);
}

const ASKS_OF_A_SWAPPED_FOLDER = `
  import { errorAt, folderSource as source } from '#integrity/source';
  const [root, engine] = process.argv.slice(1);
  const file = { kind: 'file', root, key: 'a/b/f', opening: 'regular' };
  const codes = [];
  // So many that workers take their share.
  const files = Array(engine ? 600 : 1).fill(file);
  for await (const { table, rows } of source.hash(['sha256'], [files], { engine: engine || undefined }))
    codes.push(...rows.map((row) => errorAt(table, row, file)?.systemCode));
  codes.push(errorAt(await source.stat(root, [file.key], Float64Array.of(0)), 0, file)?.systemCode);
  codes.push(source.readLinks([{ root, key: 'a/b/link' }])[0].systemCode);
  codes.push(await source.open(file).next().catch((error) => error.systemCode));
  console.log([...new Set(codes)].join());`;

for (const [way, engine, env] of [
  ['the lanes', '', {}],
  ['an engine in JavaScript', 'noble', {}],
  ['no addon', '', { DIGESTD_ADDON: 'off' }],
]) {
  test(`with ${way}, nothing is read through a link in a folder's place`, (t) => {
    const root = makeTree(t, { 'a/b/f': 'content' });
    symlinkSync('f', join(root, 'a/b/link'));
    swapForLink(join(root, 'a'), join(tempFolder(t), 'twin'));
    const args = scriptArgs(ASKS_OF_A_SWAPPED_FOLDER, `${root}/`, engine);
    t.like(run(process.execPath, args, { cwd: ROOT, env }), { stdout: 'ENOTDIR\n', stderr: '' });
  });
}

test('a walk does not list through a folder that became a link after it was entered', (t) => {
  const many = Array.from({ length: 1100 }, (_, at) => [`a/${at}`, '']);
  const root = makeTree(t, { ...Object.fromEntries(many), 'a/z/f': '' });
  const walk = folderSource.list(root, {});
  walk.next();
  swapForLink(join(root, 'a'), join(tempFolder(t), 'twin'));
  t.like([...walk].flat().at(-1), { kind: 'unreadable', key: 'a/z' });
});

test('a folder that is swapped for a whole twin in mid-scan does not pass', async (t) => {
  const tree = await recordedTree(t);
  async function* swapping(batches) {
    for await (const batch of batches) {
      if (batch.length > 0) swapForLink(tree.path('d'), join(tree.outside, 'twin'));
      yield batch;
    }
  }
  const hash = (algorithms, batches, options) =>
    folderSource.hash(algorithms, swapping(batches), options);
  const { statuses, passed } = await tree.verify({ source: { ...folderSource, hash } });
  t.deepEqual({ statuses, passed }, { statuses: { 'd/e/f': 'unstable' }, passed: false });
});

onLinux('paths past PATH_MAX are summed, checked, recorded and verified', (t) => {
  const cwd = tempFolder(t);
  const name = 'n'.repeat(200);
  const descend = `cd tree; for i in $(seq 25); do mkdir -p ${name}; cd ${name}; done`;
  const inDepth = (line) => run('bash', ['-ec', `mkdir -p tree; ${descend}; ${line}`], { cwd });
  try {
    inDepth('printf abc >f; ln -s f link');
    const deep = `${oracleHex('sha256', 'abc')}  tree/${`${name}/`.repeat(25)}`;
    for (const env of [{}, { DIGESTD_ADDON: 'off' }]) {
      const listed = digestd(['sum', '-r', 'tree'], { cwd, env });
      t.like(listed, { status: 0, stdout: `${deep}f\n${deep}link\n` });
    }
    t.is(digestd(['check'], { cwd, input: `${deep}f\n` }).status, 0);
    // The second slash is the first byte that PATH_MAX has no room for.
    const doubled = `${deep.replace('tree/', `${'./'.repeat(2045)}tree//`)}f\n`;
    t.is(digestd(['check'], { cwd, input: doubled }).status, 0);
    t.is(digestd(['baseline', 'tree'], { cwd }).status, 0);
    t.is(digestd(['verify', 'tree'], { cwd }).status, 0);
    inDepth('printf abd >f');
    t.is(digestd(['verify', 'tree'], { cwd }).status, 1);
  } finally {
    run('rm', ['-rf', 'tree'], { cwd });
  }
});

// They must have been at rest for some seconds, as no file that a test writes has.
unless(needsLinux() ?? needsPrograms('sha256sum'), test.serial)(
  'small files at rest give the digests of sha256sum, and leave no folder open',
  async (t) => {
    const root = join(ROOT, 'node_modules/ava');
    const list = join(tempFolder(t), 'list');
    await writeList(list, root, { recursive: true });
    const before = countDescriptors();
    const { files, changed } = await writeList(list, root, { recursive: true });
    t.is(countDescriptors(), before);
    t.true(files > 50);
    t.is(changed, undefined);
    t.like(run('sha256sum', ['--quiet', '--strict', '-c', list]), { status: 0, stdout: '' });
  },
);

unless(needsLinux() ?? needsPrograms('strace'), test)(
  'with regularOnly, a device that follows small files at rest is not read',
  (t) => {
    const script = `
      import { digestFiles } from 'digestd';
      const paths = [...Array(40).fill('node_modules/ava/package.json'), '/dev/zero'];
      for await (const { error } of digestFiles('sha256', paths, { regularOnly: true, threads: 1 }))
        if (error) console.log(error.code);`;
    const traced = ['-f', '-P', '/dev/zero', process.execPath, ...scriptArgs(script)];
    const { stdout, stderr } = run('strace', traced, { cwd: ROOT });
    t.is(stdout, 'ERR_DIGESTD_NOT_REGULAR_FILE\n');
    t.regex(stderr, /close\(/);
    t.notRegex(stderr, /read/);
  },
);

test('files that come one by one share a table, and a long digest widens few rows', async (t) => {
  const file = {
    kind: 'file',
    root: `${makeTree(t, { a: 'abc' })}/`,
    key: 'a',
    opening: 'regular',
  };
  const long = { ...file, algorithms: Array(2000).fill('sha512') };
  async function* oneByOne() {
    for (let at = 0; at < 1000; at++) yield [at === 500 ? long : file];
  }
  const tables = new Set();
  const digests = [];
  for await (const { table, rows } of folderSource.hash(['md5'], oneByOne(), {})) {
    tables.add(table);
    digests.push(...rows.map((row) => table.hex(row).at(-1)));
  }
  const expected = Array(1000).fill(oracleHex('md5', 'abc'));
  t.deepEqual(digests, expected.with(500, oracleHex('sha512', 'abc')));
  t.true(tables.size < 20);
  t.true([...tables].every(({ bytes }) => bytes.length < 5 << 20));
});

/** Options that cut the file short once it is partly read. */
function cutting(path) {
  writeFileSync(path, seededBytes(16 << 20));
  return { maxBytesPerSecond: 1 << 20, onProgress: (bytes) => bytes && truncateSync(path, 1000) };
}

test('a file that is cut while it is read is named, and its tree has no digest', async (t) => {
  const root = makeTree(t, { other: 'x' });
  const path = join(root, 'cut');
  const written = await writeList(join(tempFolder(t), 'list'), path, cutting(path));
  t.deepEqual(written, { files: 1, omitted: [], changed: [Buffer.from(path)] });
  await t.throwsAsync(digestTree('sha256', root, cutting(path)), {
    code: 'ERR_DIGESTD_INCOMPLETE_TREE',
    message: /cut.*changed while it was read/,
  });
});

onLinux('the files of /proc and /sys, which have no true size, get no warning', (t) => {
  const { status, stderr } = digestd(['sum', '/proc/version', '/sys/devices/system/cpu/online']);
  t.deepEqual({ status, stderr }, { status: 0, stderr: '' });
});

test('a failure that is about one file does not end a scan', async (t) => {
  const root = `${makeTree(t, { a: 'abc' })}/`;
  const items = ['absent', 'a'].map((key) => ({ kind: 'file', root, key, opening: 'regular' }));
  const seen = [];
  const batch = [items[0], { kind: 'notice' }, { ...items[1], algorithms: ['md5'] }, items[1]];
  for await (const { table, rows } of folderSource.hash(['sha1'], [batch], {})) {
    for (const row of rows.filter((row) => batch[row].kind === 'file'))
      seen.push(errorAt(table, row, batch[row])?.systemCode ?? table.hex(row)[0]);
  }
  t.deepEqual(seen, ['ENOENT', oracleHex('md5', 'abc'), oracleHex('sha1', 'abc')]);
});

onLinux('a disk spins if one that is beneath it does, whatever it claims', (t) => {
  const claims = (name, more) => ({ [`${name}/queue/rotational`]: '1\n', ...more });
  const sys = makeTree(t, {
    ...claims('sda', { 'sda/sda1/partition': '1\n' }),
    ...claims('sdb'),
    ...claims('sdc', { 'sdc/device/vendor': 'Msft    \n', 'sdc/sdc1/partition': '1\n' }),
    ...claims('virtio2/vda'),
    'nvme0n1/queue/rotational': '0\n',
  });
  const stack = (name, ...slaves) => {
    for (const folder of ['queue', 'slaves'])
      mkdirSync(join(sys, name, folder), { recursive: true });
    writeFileSync(join(sys, name, 'queue/rotational'), '1\n');
    for (const [at, slave] of slaves.entries())
      symlinkSync(join(sys, slave), join(sys, name, `slaves/${at}`));
    return name;
  };
  const expected = {
    'sda/sda1': 'sda',
    'sdc/sdc1': '',
    [stack('dm-0', 'virtio2/vda')]: '',
    [stack('dm-1', 'sdc/sdc1', 'nvme0n1')]: '',
    [stack('md0', 'sdb', 'sda/sda1')]: 'sda',
    [stack('dm-2', 'nvme0n1', 'md0')]: 'sda',
  };
  const found = Object.keys(expected).map((name) => [
    name,
    loadAddon().spinningDiskBeneath(join(sys, name)),
  ]);
  t.deepEqual(Object.fromEntries(found), expected);
});
