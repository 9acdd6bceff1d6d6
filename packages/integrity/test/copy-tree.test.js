import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import test from 'ava';
import { copyTree, createBaseline, verifyBaseline } from 'digestd/integrity';
import {
  CLI,
  digestd,
  needsPrograms,
  run,
  seededBytes,
  start,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { forEachFault, needsFaultShim } from '../../../tools/testing/faults.js';
import { exactly, folderOf, readFiles, shell, writeFiles } from './compare/support.js';

const FILES = { a: 'alpha', 'sub/b': 'beta', 'sub/empty': '' };
const LARGE = 'x'.repeat(3 << 20);

/** The summary, with a line for each finding in `lines`. */
async function copied(source, destinations, options) {
  const lines = [];
  const errors = [];
  const summary = await copyTree(source, destinations, {
    ...options,
    onFinding({ status, path, destination, error }) {
      lines.push([status, path, destination && basename(String(destination))].join(' ').trim());
      errors.push(error);
    },
  });
  return { ...summary, lines, errors };
}

function withPlaces(t, files) {
  const source = folderOf(t, files);
  return [source, join(source, '../one'), join(source, '../two')];
}

/** Until the test ends, `fs[name]` is `replace(original, ...args)`. */
function patch(t, name, replace) {
  const original = fs[name];
  fs[name] = (...args) => replace(original, ...args);
  t.teardown(() => {
    fs[name] = original;
  });
}

function systemError(code, errno) {
  return Object.assign(new Error(code), { code, errno });
}

/** Runs `disturb` just after the first copy in `folder` is opened. */
function whenCopyStarts(t, folder, disturb) {
  let isDue = true;
  patch(t, 'openSync', (open, path, flags, mode) => {
    const fd = open(path, flags, mode);
    if (!isDue || flags !== 'wx' || !String(path).startsWith(folder)) return fd;
    isDue = false;
    disturb(path);
    return fd;
  });
}

const LISTING = `find . -mindepth 1 -printf '%P %y %m %n %l %TY-%Tj %.8TT\\n' | LC_ALL=C sort
  find . -type f -exec sha256sum {} + | LC_ALL=C sort`;

test.serial('each copy has the content, times, modes and links, and can be repeated', async (t) => {
  const [source, one, two] = withPlaces(t, { ...FILES, large: seededBytes(2_500_000), '-': '-' });
  fs.writeFileSync(Buffer.from(`${source}/\xff\n`, 'latin1'), 'odd');
  shell(
    source,
    `ln large sub/hard; ln -s ../a sub/link; ln -s nowhere broken; mkdir -m 750 hollow; chmod 640 a
    touch -d 1960-01-02 a; touch -h -d 2001-02-03 sub/link sub hollow`,
  );
  const before = shell(source, LISTING);
  const list = join(one, 'SHA256SUMS');
  t.like(await copied(source, [one, two], { list }), {
    passed: true,
    files: 9,
    bytesRead: 2_500_013,
    notes: [],
    destinations: [{ copied: 9 }, { copied: 9, existing: 0, notCopied: 0 }],
  });
  t.is(shell(two, `sha256sum --strict -c "$1" | grep -c OK`, list), '7\n');
  t.like(await copied(source, [one, two], { list }), {
    passed: true,
    destinations: [{ existing: 9 }, { copied: 0, existing: 9 }],
  });
  fs.rmSync(list);
  for (const folder of [source, one, two]) t.is(shell(folder, LISTING), before);
});

test.serial('what is in the way is kept and named, and the rest goes on', async (t) => {
  const [source, one, two] = withPlaces(t, { ...FILES, c: 'c', d: 'd', e: 'e', f: 'f' });
  writeFiles(one, { a: 'alph4', c: 'longer', 'd/inner': '', other: 'mine' });
  shell(one, 'ln -s ../in/sub sub; ln -s ../in/e e; ln ../in/f f');
  const before = [source, one].map((folder) => shell(folder, LISTING));
  const result = await copied(source, [one, two], { baseline: true });
  t.deepEqual(
    result.lines.sort(),
    ['a', 'c', 'd', 'e', 'f', 'sub/'].map((name) => `conflict ${name} one`),
  );
  t.like(result, { passed: false, destinations: [{ notCopied: 7 }, { passed: true, copied: 7 }] });
  t.deepEqual(
    [source, one].map((folder) => shell(folder, LISTING)),
    before,
  );
  t.like(await verifyBaseline(two), { passed: true, records: 7 });
});

test.serial('a baseline is left, and gains the files of a second card', async (t) => {
  const [source, one] = withPlaces(t, {
    ...FILES,
    '.digestd.db': 'its own',
    '.digestd.db-wal': 'too',
  });
  writeFiles(one, { other: 'was there' });
  const { passed, notes } = await copied(source, one, { baseline: true, algorithms: ['md5'] });
  t.deepEqual([passed, notes.length], [true, 1]);
  t.true((await copied(folderOf(t, { 'sub/c': 'gamma' }), one, { baseline: true })).passed);
  t.like(await verifyBaseline(one), { passed: true, records: 5, algorithms: ['md5'] });
  t.false(fs.existsSync(join(one, '.digestd.db-wal')));
});

test.serial("the source's own baseline is not written through a link", async (t) => {
  const [source, one] = withPlaces(t, FILES);
  await createBaseline(source);
  shell(source, 'echo > late; mkdir ../one; ln .digestd.db ../one');
  const before = shell(source, LISTING);
  t.deepEqual((await copied(source, one, { baseline: true })).lines, ['failed .digestd.db one']);
  t.is(shell(source, LISTING), before);
});

unless(process.platform !== 'linux' && 'needs Linux', test.serial)(
  "a source file's access time stays",
  async (t) => {
    const [source, one] = withPlaces(t, FILES);
    fs.utimesSync(join(source, 'a'), 1, 2);
    await copyTree(source, one);
    t.is(fs.statSync(join(source, 'a')).atimeMs, 1000);
  },
);

test.serial('a destination that is unmounted on the way fails', async (t) => {
  const [source, one, two] = withPlaces(t, FILES);
  whenCopyStarts(t, one, () =>
    patch(t, 'statSync', (stat, path, ...rest) =>
      path === `${one}/` ? { dev: -1 } : stat(path, ...rest),
    ),
  );
  t.like(await copied(source, [one, two]), { passed: false, lines: exactly(['failed ./ one']) });
});

test.serial('a partial file of an earlier process with the same ID is removed', async (t) => {
  const [source, one] = withPlaces(t, FILES);
  const name = `.digestd-${process.pid}-x.partial`;
  writeFiles(one, { [name]: '' });
  await copyTree(source, one);
  t.true(fs.existsSync(join(one, name)));
  const { uptime } = process;
  process.uptime = () => -1;
  await copyTree(source, one).finally(() => Object.assign(process, { uptime }));
  t.deepEqual(readFiles(one), FILES);
});

unless(needsPrograms('strace'), test.serial)(
  'the source is read once, and a copy is synced, dropped and read once before it has its name',
  (t) => {
    const [source, one, two] = withPlaces(t, { a: 'alpha' });
    const log = join(source, '../trace');
    const calls = 'trace=read,pread64,fsync,fadvise64,link';
    const command = [process.execPath, CLI, 'copy', source, one, two, '--baseline'];
    t.is(run('strace', ['-fyo', log, '-e', calls, ...command]).status, 0);
    const lines = fs.readFileSync(log, 'utf8').split('\n');
    const callsOn = (path) =>
      lines.filter((line) => path.test(line)).map((line) => /(\w+)\(/.exec(line)[1]);
    const withData = lines.filter((line) => line.includes('"alpha"'));
    t.is(withData.length, 3);
    t.regex(
      callsOn(/\/one\/(a\b|.*partial)|\/one>/).join(' '),
      /^fsync fadvise64 pread64 .*link fsync/,
    );
  },
);

for (const [what, disturb, lines] of [
  ['shrinks', (source) => fs.truncateSync(join(source, 'b'), 1 << 20), ['unstable b']],
  ['grows', (source) => fs.appendFileSync(join(source, 'b'), 'x'), ['unstable b']],
]) {
  test.serial(`a source file that ${what} gets no copy`, async (t) => {
    const [source, one] = withPlaces(t, { b: LARGE, c: 'gamma' });
    whenCopyStarts(t, one, () => disturb(source));
    t.like(await copied(source, one), { passed: false, lines: exactly(lines) });
    t.deepEqual(readFiles(one), { c: 'gamma' });
  });
}

test.serial('a file that changes, comes or goes after its copy is named', async (t) => {
  const [source, one] = withPlaces(t, FILES);
  patch(t, 'linkSync', (link, from, to) => {
    link(from, to);
    if (!to.endsWith('empty')) return;
    shell(source, 'touch -r a ../time; printf alph4 > a; touch -r ../time a; mv sub/b late');
  });
  const lines = ['unstable a', 'unstable late', 'unstable sub/b'];
  t.like(await copied(source, one), { passed: false, lines: exactly(lines) });
});

test.serial('a copy that reads back wrong never gets its name', async (t) => {
  const [source, one, two] = withPlaces(t, { large: LARGE });
  whenCopyStarts(t, one, (path) => fs.truncateSync(path, 4 << 20));
  t.like(await copied(source, [one, two]), { passed: false, lines: exactly(['failed large one']) });
  t.deepEqual([fs.readdirSync(one), fs.readdirSync(two)], [[], ['large']]);
});

test.serial(
  'a full disk and an absent one are each named once, and the other goes on',
  async (t) => {
    const files = Object.fromEntries(Array.from({ length: 20 }, (_, at) => [`f${at}`, `${at}`]));
    const [source, one, two] = withPlaces(t, files);
    patch(t, 'openSync', (open, path, ...rest) => {
      if (rest[0] === 'wx' && path.startsWith(one)) throw systemError('ENOSPC', -28);
      return open(path, ...rest);
    });
    const result = await copied(source, [one, `${source}-unmounted/three`, two]);
    t.deepEqual(result.lines, ['failed ./ three', 'failed f0 one', 'failed ./ one']);
    t.is(result.errors[1], 'No space left on device');
    t.like(result.destinations, [{ notCopied: 20 }, { notCopied: 20 }, { passed: true }]);
    t.deepEqual(readFiles(two), files);
  },
);

test.serial(
  'on a disk like exFAT, names that collide are findings, and the rest a note',
  async (t) => {
    const [source, one] = withPlaces(t, { A: 'same', a: 'same', 'Sub/b': 'b', 'sub/c': 'c' });
    shell(source, 'ln -s a link; ln Sub/b hard; chmod 777 A');
    const twinOf = (path) =>
      String(path).startsWith(`${one}/`) &&
      fs.readdirSync(dirname(path)).find((it) => it.toLowerCase() === basename(path).toLowerCase());
    for (const name of ['lstatSync', 'mkdirSync']) {
      patch(t, name, (call, path, ...rest) =>
        call(twinOf(path) ? join(dirname(path), twinOf(path)) : path, ...rest),
      );
    }
    for (const name of ['linkSync', 'symlinkSync', 'fchmodSync']) {
      patch(t, name, () => {
        throw systemError('EPERM', -1);
      });
    }
    const first = await copied(source, one);
    t.regex(first.notes.join(), /one did not keep: symbolic links, modes, hard links$/);
    for (const { lines } of [first, await copied(source, one)])
      t.deepEqual(lines.sort(), ['collision a one', 'collision sub/ one']);
    t.deepEqual(readFiles(one), { A: 'same', 'Sub/b': 'b', hard: 'b' });
  },
);

test.serial('what could cost the source or a copy is refused', async (t) => {
  const [source, one] = withPlaces(t, FILES);
  const above = dirname(source);
  shell(above, 'ln -s in/sub link; mkdir -p empty/sub one; echo mine > one/mine');
  for (const [destinations, message, options, from = source] of [
    [[join(source, 'new')], /is inside it/],
    [[one, join(above, 'link/new')], /is inside it/],
    [[`${source}/`], /is the source/],
    [[above], /source is inside/],
    [[one, `${one}/.`], /or is inside it/],
    [[one, join(one, 'inner')], /or is inside it/],
    [['s3://bucket'], /is a bucket/],
    [[], /needs a destination/],
    [[join(above, 'absent/new')], /Cannot open/],
    [[one], /has no files/, {}, join(above, 'empty')],
    [[one], /never written/, { list: join(source, 'SUMS') }],
    [[one], /where a file of the source goes/, { list: join(one, 'a') }],
    [[one], /cannot replace it/, { list: join(one, 'mine') }],
    [[one], /gives a digest/, { algorithms: ['null'] }],
  ]) {
    await t.throwsAsync(copyTree(from, destinations, options), { message });
  }
  t.deepEqual([readFiles(source), readFiles(one)], [FILES, { mine: 'mine\n' }]);
});

test.serial('the command says whether the source may be wiped', (t) => {
  const [source, one] = withPlaces(t, FILES);
  const { status, stdout } = digestd(['copy', source, one]);
  t.is(status, 0);
  t.regex(stdout, /one: 3 copied.\nPassed: every file is proven in 1 destination; read 9 B/);
  writeFiles(one, { a: 'alph4' });
  const again = digestd(['copy', source, one]);
  t.is(again.status, 1);
  t.regex(again.stdout, /^conflict {3}a {2}\(in .*one; .*\n.*1 NOT copied.\nFAILED.*Do not wipe/);
  const json = digestd(['copy', source, one, '--json']).stdout.trim().split('\n').map(JSON.parse);
  t.like(json, [{ path: 'a', destination: one }, { summary: { passed: false, findings: 1 } }]);
});

test.serial('Ctrl-C leaves no partial file', async (t) => {
  const [source, one] = withPlaces(t, { huge: '' });
  fs.truncateSync(join(source, 'huge'), 2 ** 34);
  const { child, exited } = start(t, process.execPath, [
    CLI,
    'copy',
    source,
    one,
    '-o',
    `${one}/L`,
  ]);
  await waitFor('the copy', () => fs.existsSync(one) && fs.readdirSync(one).length === 2);
  child.kill('SIGINT');
  t.is(await exited, 'SIGINT');
  t.deepEqual(fs.readdirSync(one), []);
});

for (const kind of ['error', 'full', 'kill']) {
  unless(needsFaultShim(), test.serial)(
    `no fault gives exit 0 with a bad copy: ${kind}`,
    async (t) => {
      const folder = tempFolder(t);
      const files = { a: 'alpha', 'sub/b': 'beta' };
      const [source, copy] = [writeFiles(join(folder, 'in'), files), join(folder, 'out')];
      const isNamed = ([name]) => !name.endsWith('.partial');
      const calls = await forEachFault(t, {
        kind,
        folder,
        args: ['copy', source, copy],
        prepare: () => fs.rmSync(copy, { recursive: true, force: true }),
        async check({ status, call, label }) {
          const found = Object.entries(fs.existsSync(copy) ? readFiles(copy) : {}).filter(isNamed);
          for (const [name, content] of found) t.is(content, files[name], label);
          if (status === 0) t.is(found.length, 2, label);
          if (!call || /write|sync/.test(call)) t.is(status === 0, !call, label);
          t.true((await copyTree(source, copy)).passed, label);
          t.deepEqual([readFiles(source), readFiles(copy)], [files, files], label);
        },
      });
      for (const call of ['open', 'write', 'fsync', 'link'])
        t.regex(calls.join(' '), new RegExp(call));
    },
  );
}
