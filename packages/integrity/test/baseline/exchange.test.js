import { existsSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { exportBaseline, importBaseline } from 'digestd/integrity';
import { digestd, needsPrograms, oracleHex, run, unless } from '#testing';
import { FILES, recordedTree, Tree } from './tree.js';

const line = (content, name, algorithm = 'sha256') => `${oracleHex(algorithm, content)}  ${name}\n`;

async function exported(tree, options) {
  const pieces = [];
  for await (const piece of exportBaseline(tree.root, options)) pieces.push(piece);
  return Buffer.concat(pieces);
}

function importText(tree, text, options) {
  const list = join(tree.outside, 'list');
  writeFileSync(list, text);
  return importBaseline(tree.root, [list], options);
}

unless(needsPrograms('sha256sum'), test)(
  'sha256sum accepts an export, odd names and all',
  async (t) => {
    const tree = new Tree(t, { ...FILES, 'line\nend': '1', 'back\\slash': '2', '-': '3' });
    symlinkSync('a', tree.path('link'));
    await tree.baseline({ algorithms: ['md5', 'sha256'] });
    const list = join(tree.outside, 'list');
    writeFileSync(list, await exported(tree, { algorithms: ['SHA-256'] }));
    const { status, stdout } = run('sha256sum', ['--strict', '-c', list], { cwd: tree.root });
    t.is(status, 0);
    t.is(stdout.match(/: OK$/gm).length, 7);
    await t.throwsAsync(exported(tree, { algorithms: ['sha1'] }), { message: /but not sha1/ });
    await t.throwsAsync(exported(tree, { format: 'hashdeep' }), { message: /Cannot export 'line/ });
  },
);

for (const format of ['bsd', 'hashdeep', 'csv', 'json']) {
  test(`an export as ${format} imports as the same digests`, async (t) => {
    const tree = await recordedTree(
      t,
      { ...FILES, '=é, "q"': 'x' },
      { algorithms: ['md5', 'sha256'] },
    );
    const list = await exported(tree, { format });
    rmSync(tree.database);
    t.like(await importText(tree, list), {
      records: 5,
      algorithms: ['md5', 'sha256'],
      filesRead: 0,
    });
    t.deepEqual(await exported(tree, { format }), list);
    t.like(await tree.verify({ quick: true }), { passed: true, counts: { ok: 5 } });
  });
}

test('a file that differed at the import is corrupt, and one edited later is modified', async (t) => {
  const tree = new Tree(t, { rotten: 'x', edited: 'e' });
  const { notes } = await importText(
    tree,
    line('r', './rotten') + line('e', tree.path('edited')) + line('g', 'gone') + line('l', 'late'),
  );
  t.regex(notes.join(), /2 of the listed files are not in the tree/);
  tree.write('edited', 'E');
  tree.write('late', 'L');
  t.deepEqual((await tree.verify()).statuses, {
    edited: 'modified',
    gone: 'missing',
    late: 'corrupt',
    rotten: 'corrupt',
  });
});

test('a file that was cut short at the import gets its true size once it is whole', async (t) => {
  const tree = new Tree(t, { a: 'al' });
  await importText(tree, line('alpha', 'a'));
  t.deepEqual((await tree.verify()).statuses, { a: 'corrupt' });
  tree.write('a', 'alpha');
  t.like((await tree.accept()).findings, [{ status: 'metadata', changes: ['size'] }]);
  tree.rot('a');
  t.deepEqual((await tree.verify()).statuses, { a: 'corrupt' });
});

for (const scansBetween of [0, 1]) {
  test(`the wrong size of an import never lets rot pass for an edit (${scansBetween})`, async (t) => {
    const tree = new Tree(t, { a: 'al' });
    const nightly = async () => (await tree.verify({ accept: ['modified'] })).statuses;
    await importText(tree, line('alpha', 'a'));
    tree.write('a', 'alpha', statSync(tree.path('a')).mtimeMs / 1000);
    if (scansBetween) t.deepEqual(await nightly(), { a: 'metadata' });
    tree.rot('a');
    t.deepEqual(await nightly(), { a: 'corrupt' });
  });
}

test('a list’s own size is kept', async (t) => {
  const tree = new Tree(t, { a: 'al' });
  const entry = { path: 'a', size: 5, digests: { sha256: oracleHex('sha256', 'alpha') } };
  await importText(tree, `${JSON.stringify(entry)}\n`);
  tree.write('a', 'alpha');
  t.true((await tree.verify()).passed);
});

test('names may start with the folder, a prefix to strip, or come from Windows', async (t) => {
  const tree = new Tree(t);
  const list = digestd(['sum', '-r', 'tree'], { cwd: tree.outside }).stdout;
  t.is(digestd(['import', 'tree', '-'], { cwd: tree.outside, input: list }).status, 0);
  t.true((await tree.verify()).passed);
  rmSync(tree.database);
  const windows = list.replaceAll('/', '\\').replaceAll('\n', '\r\n');
  await importText(tree, Buffer.from(`\ufeff${windows}`, 'utf16le'), { stripPrefix: 'tree' });
  t.true((await tree.verify()).passed);
});

test('two entries are never imported as one file', async (t) => {
  const tree = new Tree(t, { a: 'same' });
  await importText(tree, line('same', 'D:\\data\\a') + line('same', 'D:\\data\\sub\\a'));
  t.deepEqual((await tree.verify()).statuses, { 'sub/a': 'missing' });
  rmSync(tree.database);
  const input = line('same', 'tree/a') + line('same', 'a');
  t.regex(digestd(['import', 'tree', '-'], { cwd: tree.outside, input }).stderr, /both mean/);
});

for (const [cause, text] of [
  [/line 2: .*not a file in the tree/, line('a', 'a') + line('b', '../outside')],
  [/line 1: .*not a file in the tree/, line('a', '/etc/passwd')],
  [/line 2: .*another digest/, line('a', 'a') + line('b', './a')],
  [/line 2: /, `${line('a', 'a')}a title\n`],
  [/mixes sha256, md5/, line('a', 'a') + line('b', 'b', 'md5')],
  [/has no entry/, '# nothing\n'],
]) {
  test(`a doubtful list is refused, and nothing is made: ${cause}`, async (t) => {
    const tree = new Tree(t);
    await t.throwsAsync(importText(tree, text), { code: 'ERR_DIGESTD_BAD_LIST', message: cause });
    t.false(existsSync(tree.database));
  });
}
