// What must hold of files on every way. Each test file sets the environment, and then calls this.
import {
  appendFileSync,
  constants,
  createReadStream,
  mkdirSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { open, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { digestFile, digestFiles } from 'digestd';
import {
  countDescriptors,
  needsLinux,
  needsPrograms,
  oracleHex,
  ROOT,
  run,
  scriptArgs,
  seededBytes,
  seededFiles,
  seededRandom,
  tempFolder,
  unless,
  waitFor,
} from '#testing';

const MiB = 1024 * 1024;

export async function collect(results) {
  const all = [];
  for await (const result of results) all.push(result);
  return all;
}

const hexOf = ({ digests, error }) => error?.message ?? digests.map((it) => it.toString('hex'));
const pathsOf = (files) => files.map(({ path }) => path);

function makePipe(t) {
  const path = join(tempFolder(t), 'pipe');
  run('mkfifo', [path]);
  return path;
}

export function fileCases(test) {
  const withPipes = unless(needsPrograms('mkfifo'), test);
  const onLinux = unless(needsLinux(), test);

  test('a range holds what a read stream gives, by path and by handle', async (t) => {
    const [{ path, data }] = seededFiles(tempFolder(t), [20 * MiB]);
    const ranges = [
      { start: 0, end: 0 },
      { start: 1 },
      { end: 131_071 },
      { start: 5, end: 131_077 },
      { start: 2 * MiB, end: 19 * MiB },
      { start: data.length - 1, end: 2 ** 40 },
      { start: data.length + 9, end: Infinity },
      {},
    ];
    const handle = await open(path);
    t.teardown(() => handle.close());
    for (const algorithm of ['sha256', 'ripemd160']) {
      const requests = ranges.map((range) => ({ path: pathToFileURL(path), ...range }));
      for (const result of await collect(digestFiles(algorithm, requests))) {
        const { start, end } = result.input;
        const part = await buffer(createReadStream(path, { start, end }));
        const expected = oracleHex(algorithm, part);
        t.deepEqual([result.path, result.size, hexOf(result)], [path, part.length, [expected]]);
        for (const file of part.length < MiB ? [path, handle] : []) {
          t.is(await digestFile(algorithm, file, { start, end, encoding: 'hex' }), expected);
        }
      }
    }
    const inputs = [pathToFileURL(path), { path, start: new Date(), key: 'a note' }];
    const heads = await collect(digestFiles('md5', inputs, { end: 9 }));
    t.deepEqual(heads.flatMap(hexOf), Array(2).fill(oracleHex('md5', data.subarray(0, 10))));
    for (const range of [{ start: -1 }, { start: 2, end: 1 }, { end: '5' }, { start: 0.5 }]) {
      const invalid = { code: 'ERR_DIGESTD_INVALID_ARGUMENT' };
      await t.throwsAsync(digestFile('md5', path, range), invalid);
      await t.throwsAsync(collect(digestFiles('md5', [{ path, ...range }])), invalid);
    }
  });

  onLinux('a range ends a device that has no end', async (t) => {
    for (const start of [0, 7]) {
      const found = await digestFile('md5', '/dev/zero', { start, end: 299_999, encoding: 'hex' });
      t.is(found, oracleHex('md5', Buffer.alloc(300_000 - start)));
    }
  });

  test('files of every awkward size, side by side, match OpenSSL', async (t) => {
    const random = seededRandom('sizes');
    const edges = [0, 56, 64, 112, 128, 136, 8192, 32768, 65536, 131072, 262144, 2 * MiB];
    const sizes = edges.flatMap((edge) => [Math.max(0, edge - 1), edge, edge + 1]);
    for (let i = 0; i < 300; i++) sizes.splice(random(sizes.length), 0, random(40_000));
    const files = seededFiles(tempFolder(t), sizes);
    const sets = [['sha256'], ['md5'], ['sha1', 'sha512', 'md5', 'sha3-256'], ['ripemd160', 'md5']];
    for (const algorithms of sets) {
      const results = await collect(digestFiles(algorithms, pathsOf(files)));
      t.deepEqual(
        results.map((result) => [result.path, result.size, hexOf(result)]),
        files.map(({ path, data }) => [
          path,
          data.length,
          algorithms.map((it) => oracleHex(it, data)),
        ]),
      );
    }
  });

  test('one large file is right, alone and among small ones', async (t) => {
    const files = seededFiles(tempFolder(t), [20 * MiB + 77, 10, 18 * MiB, 5000]);
    for (const algorithm of ['sha256', 'ripemd160']) {
      const expected = files.map(({ data }) => [oracleHex(algorithm, data)]);
      t.deepEqual((await collect(digestFiles(algorithm, pathsOf(files)))).map(hexOf), expected);
      t.deepEqual([(await digestFile(algorithm, files[0].path)).toString('hex')], expected[0]);
    }
  });

  test('each file may name its algorithms, and gets its input back', async (t) => {
    const [{ path, data }] = seededFiles(tempFolder(t), [100]);
    const inputs = [path, { path, algorithms: ['md5', 'sm3'] }, { path, algorithms: ['md55'] }];
    const results = await collect(digestFiles('sha1', inputs));
    t.deepEqual(hexOf(results[0]), [oracleHex('sha1', data)]);
    t.deepEqual(hexOf(results[1]), [oracleHex('md5', data), oracleHex('sm3', data)]);
    t.is(results[1].input, inputs[1]);
    t.is(results[2].error.code, 'ERR_DIGESTD_UNKNOWN_ALGORITHM');
  });

  test('a file that cannot be read is a result, and the rest go on', async (t) => {
    const folder = tempFolder(t);
    const [{ path, data }] = seededFiles(folder, [9]);
    const inputs = [join(folder, 'absent'), folder, `${path}\0.txt`, '', path];
    const results = await collect(digestFiles('md5', inputs));
    const codes = results.map(({ error }) => error?.systemCode);
    t.deepEqual(codes, ['ENOENT', 'EISDIR', 'EINVAL', 'ENOENT', undefined]);
    t.deepEqual(hexOf(results[4]), [oracleHex('md5', data)]);
    await t.throwsAsync(digestFile('md5', inputs[0]), {
      code: 'ERR_DIGESTD_IO',
      message: /absent/,
    });
    await t.throwsAsync(digestFile('md5', inputs[2]), { code: 'ERR_DIGESTD_IO', message: /NUL/ });
  });

  test('a failure of the inputs comes after the results so far', async (t) => {
    const [{ path }] = seededFiles(tempFolder(t), [9]);
    function* inputs() {
      yield* [path, path];
      throw new Error('the walk failed');
    }
    const results = digestFiles('md5', inputs());
    t.is((await results.next()).value.size, 9);
    t.is((await results.next()).value.size, 9);
    await t.throwsAsync(results.next(), { message: 'the walk failed' });
    await t.throwsAsync(digestFiles('md5', path).next(), { code: 'ERR_DIGESTD_INVALID_ARGUMENT' });
  });

  onLinux('names are bytes, and /proc is read to its end', async (t) => {
    const path = Buffer.concat([Buffer.from(`${tempFolder(t)}/`), Buffer.from([0xff, 0x0a])]);
    writeFileSync(path, 'abc');
    const results = await collect(digestFiles('sha1', [path, '/proc/filesystems']));
    const expected = ['abc', await readFile('/proc/filesystems')].map((it) => [
      oracleHex('sha1', it),
    ]);
    t.deepEqual(results.map(hexOf), expected);
  });

  test('a result has the fstat from before and after', async (t) => {
    const [{ path }] = seededFiles(tempFolder(t), [2 * MiB]);
    const handle = await open(path);
    const { dev, ino, mtimeNs, ctimeNs } = await handle.stat({ bigint: true });
    const { mode, nlink, uid, gid, size } = await handle.stat();
    await handle.close();
    const [{ before, after }] = await collect(digestFiles('md5', [path]));
    t.deepEqual(before, { dev, ino, mode, nlink, uid, gid, size, mtimeNs, ctimeNs });
    t.deepEqual(after, before);
  });

  test('a file that grows meanwhile is read to its end, and shows it', async (t) => {
    const [{ path, data }] = seededFiles(tempFolder(t), [4 * MiB]);
    let hasGrown = false;
    const onProgress = (bytes) => {
      if (bytes > 0 && !hasGrown) appendFileSync(path, 'more');
      hasGrown ||= bytes > 0;
    };
    const options = { onProgress, maxBytesPerSecond: 2 * MiB };
    const [result] = await collect(digestFiles('md5', [path], options));
    t.deepEqual(hexOf(result), [oracleHex('md5', Buffer.concat([data, Buffer.from('more')]))]);
    t.deepEqual([result.before.size, result.after.size], [4 * MiB, 4 * MiB + 4]);
  });

  test('a handle is hashed from its start, and keeps its position', async (t) => {
    const [{ path, data }] = seededFiles(tempFolder(t), [2 * MiB]);
    for (const flags of ['r', 'r+']) {
      const handle = await open(path, flags);
      await handle.read(Buffer.alloc(10));
      t.is((await digestFile('sha256', handle)).toString('hex'), oracleHex('sha256', data));
      t.deepEqual((await handle.read(Buffer.alloc(4))).buffer, data.subarray(10, 14));
      await handle.close();
      await t.throwsAsync(digestFile('sha256', handle), { code: 'ERR_DIGESTD_IO' });
    }
    t.deepEqual(await digestFile('md5', pathToFileURL(path)), await digestFile('md5', path));
  });

  withPipes('a silent pipe holds up no other file', async (t) => {
    const pipe = makePipe(t);
    const files = seededFiles(tempFolder(t), Array(40).fill(100));
    const results = digestFiles('md5', [pipe, ...pathsOf(files)], { ordered: false, threads: 1 });
    for (const _ of files) t.not((await results.next()).value.path, pipe);
    const data = seededBytes(300_000);
    await writeFile(pipe, data);
    t.deepEqual((await collect(results)).map(hexOf), [[oracleHex('md5', data)]]);
  });

  withPipes('calls that are made together each end by themselves', async (t) => {
    const pipe = makePipe(t);
    const random = seededRandom('together');
    const files = seededFiles(
      tempFolder(t),
      Array.from({ length: 700 }, () => random(3000)),
    );
    const ofPipe = digestFile('md5', pipe);
    const absent = t.throwsAsync(digestFile('md5', `${pipe}.absent`), { code: 'ERR_DIGESTD_IO' });
    const nameAt = (index) => (index % 300 < 290 ? 'md5' : 'sha1');
    const digests = await Promise.all(files.map(({ path }, at) => digestFile(nameAt(at), path)));
    t.deepEqual(
      digests.map((digest) => digest.toString('hex')),
      files.map(({ data }, at) => oracleHex(nameAt(at), data)),
    );
    await absent;
    await writeFile(pipe, 'late');
    t.is((await ofPipe).toString('hex'), oracleHex('md5', 'late'));
  });

  unless(needsLinux(), withPipes)(
    'a cancelled read of a pipe lets go of it, and takes nothing from the next',
    async (t) => {
      const pipe = makePipe(t);
      // Without a reader in between, the writer would fail.
      const idle = await open(pipe, constants.O_RDONLY | constants.O_NONBLOCK);
      t.teardown(() => idle.close());
      for (const algorithm of ['md5', 'sm3']) {
        const signal = AbortSignal.timeout(200);
        const cancelled = Array.from({ length: 80 }, () => digestFile(algorithm, pipe, { signal }));
        await Promise.allSettled(cancelled);
        const hashed = digestFile(algorithm, pipe);
        const data = seededBytes(300_000);
        await writeFile(pipe, data);
        t.is((await hashed).toString('hex'), oracleHex(algorithm, data));
      }
    },
  );

  withPipes('regularOnly refuses a pipe, a link and a folder without waiting', async (t) => {
    const folder = tempFolder(t);
    const [{ path }] = seededFiles(folder, [1]);
    symlinkSync(path, join(folder, 'link'));
    mkdirSync(join(folder, 'folder'));
    const inputs = [makePipe(t), join(folder, 'link'), join(folder, 'folder'), path];
    const results = await collect(digestFiles('md5', inputs, { regularOnly: true }));
    const codes = results.map(({ error }) => error?.code);
    t.deepEqual(codes, [...Array(3).fill('ERR_DIGESTD_NOT_REGULAR_FILE'), undefined]);
  });

  test('bypassing the cache changes no digest', async (t) => {
    const files = seededFiles(tempFolder(t), [0, 100, 3 * MiB, 70_000, MiB]);
    const results = await collect(digestFiles('sha1', pathsOf(files), { bypassCache: true }));
    t.deepEqual(
      results.map(hexOf),
      files.map(({ data }) => [oracleHex('sha1', data)]),
    );
  });

  test('the inputs are taken only so far ahead of the results', async (t) => {
    const [{ path }] = seededFiles(tempFolder(t), [1]);
    let taken = 0;
    let hasEnded = false;
    function* endless() {
      try {
        for (; ; taken++) yield path;
      } finally {
        hasEnded = true;
      }
    }
    for await (const result of digestFiles('md5', endless())) if (result.size === 1) break;
    await waitFor('the inputs to be closed', () => hasEnded);
    t.true(taken < 34_000);
  });

  onLinux('a signal ends the work, and closes its files', async (t) => {
    const path = join(tempFolder(t), 'huge');
    const handle = await open(path, 'w');
    await handle.truncate(2 ** 40);
    await handle.close();
    const isOpen = () => run('ls', ['-l', `/proc/${process.pid}/fd`]).stdout.includes(path);
    const calls = [
      (signal) => digestFile('sha256', path, { signal }),
      (signal) => collect(digestFiles('ripemd160', [path, path], { signal })),
    ];
    for (const call of calls) {
      const controller = new AbortController();
      const hashing = call(controller.signal);
      await waitFor('the file to be opened', isOpen);
      controller.abort();
      await t.throwsAsync(hashing, { code: 'ERR_DIGESTD_ABORTED', name: 'AbortError' });
      await waitFor('the file to be closed', () => !isOpen());
      await t.throwsAsync(call(controller.signal), { code: 'ERR_DIGESTD_ABORTED' });
    }
  });

  onLinux('many files at once need few descriptors, and leak none', async (t) => {
    const [{ path, data }] = seededFiles(tempFolder(t), [MiB + 1]);
    const script = `
      import { digestFile } from 'digestd';
      const all = await Promise.all(Array.from({ length: 150 }, () => digestFile('md5', process.argv[1])));
      console.log(...new Set(all.map((digest) => digest.toString('hex'))));`;
    const limited = ['-c', 'ulimit -n 80 && exec "$@"', 'sh', process.execPath];
    const { stdout, stderr } = run('sh', [...limited, ...scriptArgs(script, path)], { cwd: ROOT });
    t.deepEqual([stdout, stderr], [`${oracleHex('md5', data)}\n`, '']);

    const before = countDescriptors();
    await collect(digestFiles('md5', Array(20).fill(path)));
    t.true(countDescriptors() < before + 20);
  });
}
