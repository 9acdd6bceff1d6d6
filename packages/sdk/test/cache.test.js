import { hash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import ava from 'ava';
import { digestFiles, digestSync } from 'digestd';
import { digestTree } from 'digestd/integrity';
import {
  CLI,
  digestd,
  needsLinux,
  oracleHex,
  seededFiles,
  start,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { collect } from './support/file-cases.js';

// Elsewhere a file takes three seconds to settle.
const test = unless(needsLinux(), ava.serial);
const INVALID = { code: 'ERR_DIGESTD_INVALID_ARGUMENT' };
const FORGED = Buffer.alloc(32, 0xf0);

const settled = (...paths) =>
  waitFor('the files to settle', () =>
    paths.every((it) => fs.statSync(it).ctimeMs < Date.now() - 60),
  );

async function setUp(t, sizes = [0, 5, 5, 70_000]) {
  const folder = tempFolder(t);
  const tree = join(folder, 'tree');
  fs.mkdirSync(tree);
  const files = seededFiles(tree, sizes);
  const paths = files.map(({ path }) => path);
  await settled(...paths);
  return { folder, tree, files, paths, cache: join(folder, 'new/cache') };
}

async function hexes(algorithm, inputs, options) {
  const results = await collect(digestFiles(algorithm, inputs, options));
  return results.map(({ digests, error }) => error?.systemCode ?? digests[0].toString('hex'));
}

const truth = (paths, algorithm = 'sha256') =>
  paths.map((path) => oracleHex(algorithm, fs.readFileSync(path)));

function reseal(cache, change) {
  const body = fs.readFileSync(cache).subarray(0, -16);
  change(body);
  fs.writeFileSync(cache, Buffer.concat([body, hash('sha256', body, 'buffer').subarray(0, 16)]));
}

/** Whoever gives the forged digest has not read the file. */
function forge(cache, { data }) {
  reseal(cache, (body) => FORGED.copy(body, body.indexOf(hash('sha256', data, 'buffer'))));
  return FORGED.toString('hex');
}

test('an unchanged file is not read, by any name, and has the same result', async (t) => {
  const { folder, files, paths, cache } = await setUp(t);
  const first = await collect(digestFiles('sha256', paths, { cache }));
  const written = fs.statSync(cache);
  t.deepEqual(await collect(digestFiles('sha256', paths, { cache: pathToFileURL(cache) })), first);
  t.like(fs.statSync(cache), { ino: written.ino, mode: 0o100600 });
  const forged = forge(cache, files[1]);
  const link = join(folder, 'link');
  fs.symlinkSync(paths[1], link);
  t.deepEqual(await hexes('SHA-256', [paths[1], link], { cache }), [forged, forged]);
  const [refused] = await collect(digestFiles('sha256', [link], { cache, regularOnly: true }));
  t.is(refused.error.code, 'ERR_DIGESTD_NOT_REGULAR_FILE');
});

test('a change is seen, though the size, the mtime and the inode are as before', async (t) => {
  const { paths, cache } = await setUp(t);
  for (const path of paths) fs.utimesSync(path, 1000, 1000);
  await settled(...paths);
  await hexes('sha256', paths, { cache });
  fs.writeFileSync(paths[1], 'other');
  fs.rmSync(paths[2]);
  fs.writeFileSync(paths[2], 'again');
  for (const path of paths.slice(1, 3)) fs.utimesSync(path, 1000, 1000);
  t.deepEqual(await hexes('sha256', paths, { cache }), truth(paths));
});

test("a file that changed in the tick of its hashing, or in the clock's future, is not kept", async (t) => {
  const { paths, cache } = await setUp(t, [5]);
  const { now } = Date;
  t.teardown(() => Object.assign(Date, { now }));
  for (const [ageMs, isKept] of [
    [-60_000, false],
    [20, false],
    [100, true],
  ]) {
    Date.now = () => fs.statSync(paths[0]).ctimeMs + ageMs;
    await hexes('sha256', paths, { cache });
    t.is(fs.readFileSync(cache).includes(paths[0]), isKept, `${ageMs} ms`);
  }
});

test('algorithms, lengths, seeds and ranges share a cache, and keys are refused', async (t) => {
  const { files, paths, cache } = await setUp(t, [300]);
  const [{ path, data }] = files;
  const calls = [
    ['sha256'],
    ['sha3-256'],
    ['blake3', { outputBytes: 8 }],
    ['blake3'],
    ['xxh3'],
    ['xxh3', { seed: 1 }],
    ['xxh3', { seed: 2 }],
  ];
  for (const [algorithm, options] of [...calls, ...calls]) {
    const expected = (bytes) => digestSync(algorithm, bytes, { ...options, encoding: 'hex' });
    const inputs = [{ path, start: 1 }, path, { path, end: 9 }];
    t.deepEqual(
      await hexes(algorithm, inputs, { ...options, cache }),
      [data.subarray(1), data, data.subarray(0, 10)].map(expected),
    );
  }
  t.deepEqual(
    await hexes('sha256', [{ path, algorithms: ['md5'] }], { cache }),
    truth(paths, 'md5'),
  );
  for (const options of [
    { key: FORGED },
    { context: 'a' },
    { bypassCache: true },
    { cache: true },
  ]) {
    await t.throwsAsync(hexes('blake3', paths, { cache, ...options }), INVALID);
  }
});

test('a file that is gone is dropped, and one outside the scan is not', async (t) => {
  const { paths, cache } = await setUp(t);
  await hexes('sha256', paths, { cache });
  await hexes('md5', paths, { cache });
  fs.rmSync(paths[1]);
  t.deepEqual(await hexes('sha256', [paths[0]], { cache }), truth([paths[0]]));
  const text = fs.readFileSync(cache, 'latin1');
  t.deepEqual(
    paths.map((path) => text.split(path).length - 1),
    [2, 0, 2, 2],
  );
});

test('scans that overlap, or end early, keep what each has read', async (t) => {
  const { paths, cache } = await setUp(t, Array(600).fill(10));
  const slow = digestFiles('sha256', paths.slice(0, 300), { cache });
  await slow.next();
  await hexes('sha256', paths.slice(300), { cache });
  await slow.return();
  const text = fs.readFileSync(cache, 'latin1');
  for (const path of [paths[0], paths[599]]) t.true(text.includes(path));
  t.deepEqual(await hexes('sha256', paths, { cache }), truth(paths));
});

test('processes that share a cache all give the right list', async (t) => {
  const { folder, tree, cache } = await setUp(t, Array(50).fill(10));
  const runs = ['sha256', 'md5', 'sha256'].map((algorithm) => {
    const args = ['sum', '-a', algorithm, '-r', tree];
    return { args, ...start(t, process.execPath, [CLI, ...args, '--cache', cache]) };
  });
  for (const { args, exited, output } of runs) {
    t.is(await exited, 0);
    t.deepEqual(output, { stdout: digestd(args).stdout, stderr: '' });
  }
  t.deepEqual(fs.readdirSync(join(folder, 'new')), ['cache']);
});

test('any damage gets a notice and the right digests, and no other file is replaced', async (t) => {
  const { folder, paths, cache } = await setUp(t, [5]);
  await hexes('sha256', paths, { cache });
  const sound = fs.readFileSync(cache);
  const noticeOf = async (options) => {
    const notices = [];
    const onCacheNotice = (notice) => notices.push(notice);
    t.deepEqual(await hexes('sha256', paths, { cache, onCacheNotice, ...options }), truth(paths));
    return notices.join('\n');
  };
  for (let at = 4; at < sound.length; at += 3) {
    for (const damaged of [
      sound.subarray(0, at),
      Buffer.from(sound).fill(~sound[at], at, at + 1),
    ]) {
      fs.writeFileSync(cache, damaged);
      t.regex(await noticeOf(), /is damaged/);
      t.deepEqual(fs.readFileSync(cache), sound);
    }
  }
  reseal(cache, (body) => body.writeUInt32LE(2 ** 31, 9));
  t.regex(await noticeOf(), /is damaged/);
  reseal(cache, (body) => body.fill(2, 4, 5));
  t.regex(await noticeOf(), /has format 2/);
  t.is(fs.readFileSync(cache)[4], 2);
  fs.writeFileSync(cache, 'my notes');
  t.regex(await noticeOf(), /no digest cache/);
  t.is(fs.readFileSync(cache, 'utf8'), 'my notes');
  t.regex(await noticeOf({ cache: folder }), /not a regular file/);
  t.regex(await noticeOf({ cache: '/dev/null' }), /not a regular file/);
});

test('format 1 is written as documented', async (t) => {
  const { files, paths, cache } = await setUp(t, [5]);
  await hexes('sha256', paths, { cache });
  const { dev, ino, mtimeNs, ctimeNs } = fs.statSync(paths[0], { bigint: true });
  const times = [mtimeNs, ctimeNs];
  const body = Buffer.concat(
    [
      Buffer.from('DGSC\x01'),
      Uint32Array.of(6, 1, 32, paths[0].length),
      Buffer.from('sha256'),
      BigUint64Array.of(dev, ino),
      Float64Array.of(5, ...times.map((it) => Number(it / 1_000_000_000n))),
      Uint32Array.from(times, (it) => Number(it % 1_000_000_000n)),
      hash('sha256', files[0].data, 'buffer'),
      Buffer.from(paths[0]),
    ].map((it) => Buffer.from(it.buffer, it.byteOffset, it.byteLength)),
  );
  t.deepEqual(fs.readFileSync(cache).subarray(0, -16), body);
});

test('sum uses a cache within the tree, with or without the addon, and check does not', async (t) => {
  const { tree: cwd, files } = await setUp(t);
  const plain = digestd(['sum', '-r', '.'], { cwd }).stdout;
  const { digests } = await digestTree('sha256', cwd);
  const sum = (env) => digestd(['sum', '-r', '.', '--cache', '.digests'], { cwd, env });
  t.like(sum(), { stdout: plain, stderr: '', status: 0 });
  const cache = join(cwd, '.digests');
  t.like(await digestTree('sha256', pathToFileURL(cwd), { cache }), { digests, files: 4 });

  const forged = plain.replace(oracleHex('sha256', files[3].data), forge(cache, files[3]));
  t.is(sum().stdout, forged);
  t.is(sum({ DIGESTD_ADDON: 'off' }).stdout, forged);
  t.notDeepEqual((await digestTree('sha256', cwd, { cache })).digests, digests);
  for (const command of [['check'], ['sum', '-c'], ['verify']]) {
    t.is(digestd([...command, '--cache', '.digests', '-'], { cwd, input: forged }).status, 2);
  }
  fs.truncateSync(cache, 30);
  t.like(sum(), {
    stdout: plain,
    status: 0,
    stderr: 'digestd: The cache ".digests" is damaged, and starts anew\n',
  });
});

test('FUSE is never trusted, and NFS only after seconds', async (t) => {
  const { files, paths, cache } = await setUp(t, [5]);
  const [{ statfsSync }, { now }] = [fs, Date];
  t.teardown(() => [Object.assign(fs, { statfsSync }), Object.assign(Date, { now })]);
  const notices = [];
  const scan = (type, ageMs) => {
    fs.statfsSync = () => ({ type });
    Date.now = () => fs.statSync(paths[0]).ctimeMs + ageMs;
    return hexes('sha256', paths, { cache, onCacheNotice: (notice) => notices.push(notice) });
  };
  const [FUSE, NFS] = [0x65735546, 0x6969];
  await scan(FUSE, 60_000);
  await scan(NFS, 2000);
  t.false(fs.readFileSync(cache).includes(paths[0]));
  t.regex(notices.join('\n'), /^Files such as .* are not cached[^\n]*$/);
  await scan(NFS, 4000);
  const forged = forge(cache, files[0]);
  t.deepEqual(await scan(NFS, 4000), [forged]);
  t.deepEqual(await scan(FUSE, 4000), truth(paths));
});
