import fs from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { compareTrees, createBag, createBaseline } from 'digestd/integrity';
import { digestd, needsPrograms, seededRandom, unless } from '#testing';
import { forEachFault, needsFaultShim } from '../../../../tools/testing/faults.js';
import { compared, copyOf, exactly, folderOf, readFiles, shell, writeFiles } from './support.js';

const FILES = { 'a.txt': 'alpha', 'a/b': 'beta', 'a/c': 'gamma', gone: 'delta', empty: '' };
const FINDINGS = ['modified a/b', 'new extra', 'missing gone', 'moved z/c a/c'];

function changedCopy(folder) {
  const copy = copyOf(folder);
  writeFiles(copy, { 'a/b': 'bet4', extra: 'epsilon', 'z/c': 'gamma' });
  for (const name of ['gone', 'a/c']) fs.rmSync(join(copy, name));
  return copy;
}

const REFERENCES = {
  folder: (folder) => folder,
  list(folder) {
    shell(folder, 'find . -type f | sort -r | xargs md5sum > "$1"', `${folder}.md5`);
    return `${folder}.md5`;
  },
  async baseline(folder) {
    await createBaseline(folder, { algorithms: ['sha1', 'blake3'] });
    return join(folder, '.digestd.db');
  },
  async bag(folder) {
    await createBag(folder, { destination: `${folder}-bag` });
    return `${folder}-bag`;
  },
};

for (const [kind, make] of Object.entries(REFERENCES)) {
  test(`a ${kind} gives each finding, on either side`, async (t) => {
    const folder = folderOf(t, FILES);
    const [same, changed] = [copyOf(folder, 'same'), changedCopy(folder)];
    const reference = await make(folder);
    t.like(await compared(reference, same), {
      passed: true,
      counts: { ok: 5 },
      reference: { kind },
    });
    t.like(await compared(reference, changed), { passed: false, lines: exactly(FINDINGS) });
    t.deepEqual((await compared(changed, reference)).lines, [
      'modified a/b',
      'moved a/c z/c',
      'missing extra',
      'new gone',
    ]);
  });
}

test('random trees give the findings that a plain model gives', async (t) => {
  const random = seededRandom('compare');
  // Around the slash, where the order of names and that of paths part.
  const parts = ['a', 'a.b', 'a0', 'a b', 'é'];
  const tree = () => {
    const files = {};
    for (let count = 1 + random(25); count > 0; count--) {
      const folders = Array.from({ length: random(3) }, () => parts[random(5)]);
      const path = [...folders, `${parts[random(5)]}f`].join('/');
      files[path] = `${path} ${random(2)}`;
    }
    return files;
  };
  for (let round = 0; round < 15; round++) {
    const [one, other] = [tree(), tree()];
    const expected = Object.keys({ ...one, ...other }).flatMap((path) => {
      if (one[path] === other[path]) return [];
      return `${!one[path] ? 'new' : other[path] ? 'modified' : 'missing'} ${path}`;
    });
    const [kind, make] = Object.entries(REFERENCES)[round % 3];
    const folder = folderOf(t, one);
    if (kind === 'list') shell(folder, 'find . -type f -exec md5sum {} + > "$1"', `${folder}.md5`);
    const reference = kind === 'list' ? `${folder}.md5` : await make(folder);
    const { lines } = await compared(reference, folderOf(t, other));
    t.deepEqual(lines.sort(), expected.sort());
  }
});

test('content alone counts, unless metadata is asked for', async (t) => {
  const folder = folderOf(t, FILES);
  const copy = copyOf(folder);
  fs.chmodSync(join(copy, 'gone'), 0o600);
  fs.utimesSync(join(copy, 'empty'), 1, 1);
  t.true((await compared(folder, copy)).passed);
  const { findings } = await compared(folder, copy, { metadata: true });
  t.like(findings, [
    { status: 'metadata', changes: ['mtime'], actual: { mtime: '1970-01-01T00:00:01.000Z' } },
    { status: 'metadata', changes: ['mode'], actual: { mode: '0600' } },
  ]);
  t.is(findings.length, 2);
});

test('a link is its target, but stands for its file against a list', async (t) => {
  const folder = folderOf(t, FILES);
  fs.symlinkSync('gone', join(folder, 'link'));
  fs.symlinkSync('a', join(folder, 'to-folder'));
  const copy = copyOf(folder);
  digestd(['sum', '-r', '.', '-o', `${folder}.sha256`], { cwd: folder });
  t.like(await compared(`${folder}.sha256`, copy), {
    passed: true,
    counts: { ok: 6 },
    notes: ['Symbolic links that were not compared: 1'],
  });
  await createBaseline(folder);
  t.like(await compared(join(folder, '.digestd.db'), `${folder}.sha256`), {
    lines: exactly(['uncompared link']),
  });
  shell(copy, 'ln -sfn empty link; rm to-folder; printf a > to-folder');
  t.deepEqual((await compared(folder, copy)).lines, ['modified link', 'modified to-folder']);
  t.deepEqual((await compared(folder, copy, { skipLinks: true })).lines, ['new to-folder']);
});

test("filters, a baseline's own rules and a prefix apply to both sides", async (t) => {
  const folder = folderOf(t, FILES);
  const copy = changedCopy(folder);
  t.true((await compared(folder, copy, { include: ['*.txt'] })).passed);
  await createBaseline(folder, { exclude: ['extra', '/z/'] });
  const { lines } = await compared(join(folder, '.digestd.db'), copy, { exclude: ['a/'] });
  t.deepEqual(lines, ['missing gone']);
  t.like(await compared(copy, join(folder, '.digestd.db'), { include: ['*.txt', 'extra'] }), {
    passed: false,
    lines: exactly(['uncompared extra']),
  });
  const list = join(folder, 'SHA256SUMS');
  digestd(['sum', '-r', folder, '-o', list]);
  t.regex((await compared(list, folder)).notes.join(), /--strip-prefix/);
  t.like(await compared(list, folder, { stripPrefix: folder }), {
    passed: true,
    counts: { ok: 5 },
  });
});

test('a list is read as people save it, and any doubt fails', async (t) => {
  const folder = folderOf(t, { 'a/b': 'beta' });
  const list = `${folder}.txt`;
  const md5 = shell(folder, 'md5sum a/b').slice(0, 32);
  const against = (text) => {
    fs.writeFileSync(list, text);
    return compared(list, folder);
  };
  t.true((await against(`\ufeff${md5.toUpperCase()} *.\\a\\b\r\n`)).passed);
  t.like(await against(shell(folder, 'md5sum --tag a/b; sha1sum --tag a/b')), {
    passed: true,
    algorithms: ['md5', 'sha1'],
  });
  t.like(await against(`${'0'.repeat(32)}  a/b\n${md5}  ./a/b\n`), {
    lines: exactly(['unreadable a/b']),
  });
  await t.throwsAsync(against(`${md5}  a/b\nnonsense\n`), { message: /line 2/ });
});

test('two bags are compared whole, and a payload is read', async (t) => {
  const folder = folderOf(t, FILES);
  const bag = await REFERENCES.bag(folder);
  const twin = copyOf(bag);
  writeFiles(twin, { 'bag-info.txt': '', 'data/gone': 'delt4' });
  t.deepEqual((await compared(bag, twin)).lines, ['modified bag-info.txt', 'modified data/gone']);
  t.deepEqual((await compared(folder, twin)).lines, ['modified gone']);
  t.is((await compared(`${bag}/.`, folder)).reference.kind, 'folder');
});

test('what could prove nothing is refused', async (t) => {
  const folder = folderOf(t, FILES);
  const copy = copyOf(folder);
  const md5 = REFERENCES.list(folder);
  const baseline = await REFERENCES.baseline(folder);
  shell(folder, 'mkdir -p "$1-empty/sub"; ln -s "$1" "$1-link"; : > "$1.sha1"', folder);
  for (const [one, other, message, options] of [
    [folder, folder, /named twice/],
    [folder, `${folder}-link/a/..`, /one and the same/],
    [folder, `${folder}-empty`, /-empty has no files/],
    [`${folder}.sha1`, folder, /has no files/],
    [folder, copy, /has no files/, { include: ['nothing'] }],
    [md5, baseline, /no algorithm in common: .* has md5; .* has sha1, blake3/],
    [folder, copy, /no algorithm in common/, { algorithms: ['null'] }],
    [md5, copy, /no metadata/, { metadata: true }],
    [folder, copy, /prefix to strip/, { stripPrefix: 'a' }],
    [folder, copy, /Only a bucket/, { stored: true }],
    [folder, `${folder}-absent`, /no such file/],
    [folder, copy, /no option "metaData"/, { metaData: true }],
    [folder, copy, /aborted/, { signal: AbortSignal.abort() }],
  ]) {
    await t.throwsAsync(compareTrees(one, other, options), { message });
  }
});

test('the command prints as verify does, and writes JSON and a report', (t) => {
  const folder = folderOf(t, FILES);
  const copy = changedCopy(folder);
  const report = join(copy, 'report.html');
  const { status, stdout } = digestd(['compare', folder, copy, '--report', report]);
  t.is(status, 1);
  t.is(
    stdout.replace(/; read .*/, ''),
    'modified   a/b\nnew        extra\nmissing    gone\nmoved      z/c  (from a/c)\n' +
      'FAILED: 2 ok, 1 missing, 1 modified, 1 moved, 1 new\n',
  );
  t.regex(fs.readFileSync(report, 'utf8'), /<h1>Failed: 1 missing, 1 modified.*was a\/c/s);
  const input = fs.readFileSync(REFERENCES.list(folder));
  const json = digestd(['compare', '-', folder, '--json'], { input });
  t.like(JSON.parse(json.stdout).summary, { passed: true, algorithms: ['md5'] });
  t.like(digestd(['compare', '-q', folder, copyOf(folder, 'same')]), { status: 0, stdout: '' });
  t.is(digestd(['compare', folder, `${folder}-absent`, '--report', report]).status, 2);
  t.regex(fs.readFileSync(report, 'utf8'), /could not be finished/);
});

test('a report replaces no file of either side', (t) => {
  const folder = folderOf(t, FILES);
  const [copy, list] = [copyOf(folder), REFERENCES.list(folder)];
  for (const report of [list, join(copy, 'gone')]) {
    const { status, stderr } = digestd(['compare', list, copy, '--report', report]);
    t.deepEqual([status, /cannot replace it/.test(stderr)], [2, true]);
  }
  t.deepEqual(readFiles(copy), FILES);
});

unless(needsFaultShim(), test)('a failed read is never a pass, nor a missing file', async (t) => {
  const folder = folderOf(t, { 'a/b': 'beta', c: 'gamma' });
  const copy = copyOf(folder);
  const calls = await forEachFault(t, {
    kind: 'error',
    folder: copy,
    args: ['compare', folder, copy],
    prepare: () => writeFiles(copy, { 'a/b': 'bet4' }),
    check({ status, stdout, label }) {
      t.not(status, 0, label);
      t.notRegex(stdout, /missing/, label);
    },
  });
  t.regex(calls.join(' '), /open.*read/);
});

unless(needsPrograms('mkfifo'), test)('a pipe is never opened', async (t) => {
  const folder = folderOf(t, FILES);
  const copy = copyOf(folder);
  shell(copy, 'rm gone; mkfifo gone');
  const { lines, notes } = await compared(folder, copy);
  t.deepEqual(lines, ['missing gone']);
  t.regex(notes[0], /Pipes.*: 1/);
  fs.rmSync(join(folder, 'gone'));
  t.like(digestd(['compare', '-q', folder, copy]), {
    stdout: '',
    stderr: `digestd: ${notes[0]}\n`,
  });
});
