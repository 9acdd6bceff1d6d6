import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { createBag } from 'digestd/integrity';
import fc from 'fast-check';
import { ALGORITHMS } from '#sdk';
import { CLI, digestd, needsPrograms, run, unless } from '#testing';
import { declaration, entry, folderOf, judge, readFiles, writeFiles } from './support.js';

// Names that the bag has uses of its own for.
const FILES = { 'a b': 'one', 'data/x': 'two', 'bag-info.txt': 'mine', 'manifest-md5.txt': '' };
// Above the highest that Linux or macOS gives out.
const DEAD_PID = 4_200_000;

unless(needsPrograms('md5sum', 'sha256sum'), test)('coreutils accepts each manifest', (t) => {
  const root = folderOf(t, FILES);
  const info = ['--info', 'Contact-Name=Zoë: a=b', '--info', 'Note: two\nlines'];
  t.is(digestd(['bag', 'create', root, '-a', 'SHA-256,md5', ...info]).status, 0);
  for (const name of ['md5', 'sha256']) {
    const lists = [`manifest-${name}.txt`, `tagmanifest-${name}.txt`];
    const { status, stdout } = run(`${name}sum`, ['--strict', '-c', ...lists], { cwd: root });
    t.deepEqual([status, stdout.match(/: OK$/gm).length], [0, 8]);
  }
  t.deepEqual(readFiles(join(root, 'data')), FILES);
  t.is(readdirSync(root).length, 7);
  t.is(readFiles(root)['bagit.txt'], declaration());
  t.regex(
    readFiles(root)['bag-info.txt'],
    /^Contact-Name: Zoë: a=b\nNote: two\n {2}lines\nBag-Software-Agent: digestd \S+\nBagging-Date: \d{4}-\d\d-\d\d\nPayload-Oxum: 10.4\n$/,
  );
});

test('the default is SHA-512, and only line ends and % are encoded', async (t) => {
  const root = folderOf(t, { 'é %\r\n': 'a' });
  t.deepEqual(await createBag(root), { algorithms: ['sha512'], files: 1, bytes: 1, warnings: 1 });
  t.is(readFiles(root)['manifest-sha512.txt'], entry('data/é %25%0D%0A', 'a', 'sha512'));
});

test('a destination gets copies with their modes and times, and the source stays', async (t) => {
  const root = folderOf(t, FILES);
  const destination = join(root, '../out');
  mkdirSync(join(root, 'empty'), 0o700);
  chmodSync(join(root, 'a b'), 0o4440);
  utimesSync(join(root, 'a b'), 1e9, 1e9);
  t.like(await createBag(root, { destination: `${destination}/` }), { files: 4, warnings: 1 });
  t.deepEqual(readFiles(root), FILES);
  t.deepEqual(readFiles(join(destination, 'data')), FILES);
  t.like({ ...statSync(join(destination, 'data/a b')) }, { mode: 0o100440, mtimeMs: 1e12 });
  t.is(statSync(join(destination, 'data/empty')).mode, 0o40700);
  t.true((await judge(destination)).valid);
});

test('any names make a valid bag, and so do none', async (t) => {
  const letters = fc.constantFrom(...'a%025AD \t\r\n\\*~.é\u0301\u2028😀');
  const names = fc.string({ unit: letters, minLength: 1 }).filter((name) => !/^\.\.?$/.test(name));
  const property = fc.asyncProperty(fc.uniqueArray(names), async (list) => {
    const root = folderOf(t, Object.fromEntries(list.map((name) => [name, name])));
    await createBag(root);
    const { valid, files, text } = await judge(root);
    t.deepEqual([valid, files], [true, list.length], text);
    t.notRegex(text, /another spelling/);
  });
  await fc.assert(property, { seed: 8493, numRuns: 25, examples: [[[]]] });
});

test('a refusal names its cause and changes nothing', async (t) => {
  const root = folderOf(t, FILES);
  const beside = (name, files) => writeFiles(join(root, '..', name), files);
  const staged = { [`.digestd-bag-v1-move-${DEAD_PID}/data/only-copy`]: 'x' };
  const refusals = [
    [{ algorithms: ['crc32'] }, /cannot use crc32/],
    [{ algorithms: [] }, /at least one/],
    [{ info: [['a:b', 'c']] }, /cannot be a label/],
    [{ info: [['payload-oxum', '1.1']] }, /cannot be given/],
    [{ destination: join(root, 'sub') }, /outside the other/],
    [{ destination: beside('full', { x: '' }) }, /not empty/],
    [{ destination: beside('crashed', staged) }, /in place, and may hold files/],
    [{ signal: AbortSignal.abort() }, /aborted/],
  ];
  for (const [options, message] of refusals) {
    await t.throwsAsync(createBag(root, options), { message });
    t.is(readdirSync(root).length, 4);
  }
  t.deepEqual(readFiles(join(root, '../crashed')), staged);
  await t.throwsAsync(createBag(join(root, '../crashed'), { destination: join(root, '../out') }), {
    message: /left by a bag creation/,
  });
  t.false(existsSync(join(root, '../out')));
  await createBag(root);
  await t.throwsAsync(createBag(root), { code: 'ERR_DIGESTD_BAG_EXISTS' });
});

test('what a bag cannot hold is listed at once', async (t) => {
  const root = folderOf(t, FILES);
  symlinkSync('a b', join(root, 'link'));
  writeFileSync(Buffer.from(`${root}/\xff`, 'latin1'), '');
  await t.throwsAsync(createBag(root), { message: /link: a symbolic link.*\n.*not UTF-8/ });
  t.is(readdirSync(root).length, 6);
});

test('a file that comes or changes meanwhile stops the bag', async (t) => {
  for (const change of [{ 'a b': 'longer' }, { zebra: '' }]) {
    const root = folderOf(t, { ...FILES, 'Thumbs.db': '' });
    const onFinding = () => writeFiles(root, change);
    await t.throwsAsync(createBag(root, { onFinding }), { code: 'ERR_DIGESTD_BAG_CHANGED' });
    t.deepEqual(readFiles(root), { ...FILES, 'Thumbs.db': '', ...change });
  }
});

test('a file that goes meanwhile is named', async (t) => {
  for (const gone of ['a', 'z']) {
    const root = folderOf(t, { a: '', m: '', z: '' });
    // The labels are last asked for after the files are read, and before the last look at them.
    const info = [];
    info[Symbol.iterator] = function* () {
      if (readdirSync(root).length > 3) rmSync(join(root, gone), { force: true });
      yield ['A', 'b'];
    };
    await t.throwsAsync(createBag(root, { info }), { message: new RegExp(`/${gone} changed`) });
  }
});

test('an edit that keeps the size and the mtime stops the bag', async (t) => {
  const root = folderOf(t, { a: 'old' });
  const path = join(root, 'a');
  utimesSync(path, 1, 1);
  const { ctimeMs } = statSync(path);
  const info = [];
  info[Symbol.iterator] = function* () {
    // Until the clock of the file system has ticked.
    while (readdirSync(root).length > 1 && statSync(path).ctimeMs === ctimeMs) {
      writeFiles(root, { a: 'new' });
      utimesSync(path, 1, 1);
    }
    yield ['A', 'b'];
  };
  await t.throwsAsync(createBag(root, { info }), { code: 'ERR_DIGESTD_BAG_CHANGED' });
});

test('each empty folder gets a warning, and no other folder', async (t) => {
  const root = folderOf(t, { 'a/b/f': '', 'c d': '' });
  for (const path of ['a/a', 'a/c/d', 'c', 'z']) mkdirSync(join(root, path), { recursive: true });
  const warned = [];
  await createBag(root, { onFinding: ({ path }) => warned.push(String(path)) });
  t.deepEqual(warned, ['data/a/a/', 'data/a/c/d/', 'data/c/', 'data/z/']);
});

test('output that goes into the folder is refused, as it would spoil the bag', (t) => {
  const cwd = folderOf(t, FILES);
  const create = (log) =>
    run('sh', ['-c', `exec "$@" > ${log}`, 'sh', process.execPath, CLI, 'bag', 'create', '.'], {
      cwd,
    });
  const refused = create('data/log');
  t.regex(refused.stderr, /data\/log; send it outside/);
  t.is(refused.status, 2);
  t.deepEqual(readFiles(cwd), { ...FILES, 'data/log': '' });
  t.is(create('../in.log').status, 0);
});

test('a second run at once is refused', async (t) => {
  const root = folderOf(t, FILES);
  const first = createBag(root);
  t.regex(digestd(['bag', 'create', root]).stderr, /Process \d+ is making a bag/);
  await t.throwsAsync(createBag(root), { code: 'ERR_DIGESTD_BAG_BUSY' });
  await first;
  t.like(await judge(root), { valid: true, files: 4 });
});

test('a staging folder of version 1 is recovered, and a newer one is left alone', async (t) => {
  const staged = (version) => ({
    stayed: '1',
    [`.digestd-bag-v${version}-move-${DEAD_PID}/bagit.txt`]: declaration(),
    [`.digestd-bag-v${version}-move-${DEAD_PID}/data/moved`]: '2',
  });
  const root = folderOf(t, staged(1));
  t.regex((await judge(root)).text, /run it again/);
  await createBag(root);
  t.deepEqual(readFiles(join(root, 'data')), { stayed: '1', moved: '2' });
  await t.throwsAsync(createBag(folderOf(t, staged(2))), { message: /another release/ });
});

test('a leftover whose PID another program has now says how to go on', async (t) => {
  const root = folderOf(t, {
    '.digestd-bag-v1-move-1/bagit.txt': declaration(),
    '.digestd-bag-v1-move-1/data/moved': '2',
  });
  const { message } = await t.throwsAsync(createBag(root), { code: 'ERR_DIGESTD_BAG_BUSY' });
  const [, from, to] = /rename (\S+) to (\S+)\.$/.exec(message);
  renameSync(join(root, from), join(root, to));
  t.like(await createBag(root), { files: 1 });
});

test('recovery follows no link', async (t) => {
  const staging = `.digestd-bag-v1-move-${DEAD_PID}`;
  const root = folderOf(t, { [`${staging}/bagit.txt`]: '' });
  const other = writeFiles(join(root, '../other'), FILES);
  symlinkSync(other, join(root, staging, 'data'));
  await t.throwsAsync(createBag(root), { message: /is not a folder/ });
  t.deepEqual(readFiles(other), FILES);
});

unless(process.platform === 'linux' ? undefined : 'needs Linux', test)(
  'a path that data/ would make too long to open is refused, and the longest that fits is not',
  async (t) => {
    const withPathOf = (bytes) => {
      const root = realpathSync(folderOf(t, {}));
      const folders = `${'n'.repeat(99)}/`.repeat((bytes - root.length - 10) / 100);
      return writeFiles(root, { [folders.padEnd(bytes - root.length - 1, 'f')]: 'x' });
    };
    await t.throwsAsync(createBag(withPathOf(4091)), {
      code: 'ERR_DIGESTD_BAG_UNFIT',
      message: /too long to open/,
    });
    const root = withPathOf(4090);
    await createBag(root);
    t.true((await judge(root)).valid);
  },
);

test('a bag with any algorithm is refused or valid', async (t) => {
  for (const { name } of ALGORITHMS) {
    const root = folderOf(t, { a: 'abc' });
    const refusal = await createBag(root, { algorithms: [name] }).then(
      () => {},
      (error) => error,
    );
    if (refusal) t.deepEqual(readFiles(root), { a: 'abc' }, name);
    else t.like(await judge(root), { valid: true }, name);
  }
});

test('a bag with any metadata is refused or valid', async (t) => {
  const pieces = [...' \t\r\n\0:a\ufeff\x85\u2028\ud800', 'Payload-Oxum', 'x'.repeat(32_766)];
  const text = fc
    .array(fc.constantFrom(...pieces), { maxLength: 4 })
    .map((parts) => parts.join(''));
  const property = fc.asyncProperty(
    fc.tuple(fc.oneof(text, fc.constant('L')), text),
    async (line) => {
      const root = folderOf(t, {});
      const refusal = await createBag(root, { info: [line] }).then(
        () => {},
        (error) => error,
      );
      if (refusal) t.is(refusal.code, 'ERR_DIGESTD_INVALID_ARGUMENT');
      else t.like(await judge(root), { valid: true, text: '' });
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 80 });
});
