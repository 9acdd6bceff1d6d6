import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { checkList } from 'digestd/integrity';
import { checkText, MD5, makeTree, SHA256 } from './support.js';

const COMPOSED = 'caf\u00e9';
const DECOMPOSED = 'cafe\u0301';
const mergesForms = process.platform === 'darwin';

async function foundAs(t, files, name, options) {
  const root = makeTree(t, Object.fromEntries(files.map((file) => [file, 'abc'])));
  const { results } = await checkText(t, root, `${MD5}  ${name}\n`, options);
  const [{ status, foundAs: path, cause }] = results;
  return cause ?? path?.toString().slice(root.length + 1) ?? status;
}

test('another spelling is tried only when the exact name is absent', async (t) => {
  t.is(await foundAs(t, ['d/a', 'd\\a'], 'd\\a'), 'ok');
  t.is(await foundAs(t, ['d/a'], 'd\\a'), 'd/a');
  t.is(await foundAs(t, [COMPOSED], DECOMPOSED), mergesForms ? 'ok' : COMPOSED);
  t.is(await foundAs(t, [DECOMPOSED], COMPOSED), mergesForms ? 'ok' : DECOMPOSED);
});

test('two candidates are an error', async (t) => {
  t.regex(
    await foundAs(t, [`d/${COMPOSED}`, `d\\${COMPOSED}`], `d\\${DECOMPOSED}`),
    mergesForms ? /ok/ : /could be .* or /,
  );
});

test('a Windows path is its longest tail that exists', async (t) => {
  t.is(await foundAs(t, ['a', 'd/a'], 'C:\\Users\\d\\a'), 'd/a');
  t.is(await foundAs(t, ['a'], '\\\\server\\share\\a'), 'a');
  t.is(await foundAs(t, ['b'], 'C:\\d\\a'), 'missing');
});

test('a prefix is stripped by whole parts', async (t) => {
  t.is(await foundAs(t, ['a'], '/old/place/a', { stripPrefix: '/old/place' }), 'ok');
  t.is(await foundAs(t, ['a'], './old/a', { stripPrefix: 'old/' }), 'ok');
  t.is(await foundAs(t, ['er/a'], 'older/a', { stripPrefix: 'old' }), 'missing');
});

test('under a root, an absolute name never checks the original in place of the copy', async (t) => {
  const original = makeTree(t, { a: 'abc' });
  const line = `${MD5}  ${original}/a\n`;
  t.false((await checkText(t, makeTree(t), line)).passed);
  t.true((await checkText(t, makeTree(t, { [`${original}/a`]: 'abc' }), line)).passed);
  t.true((await checkText(t, original, line)).passed);
});

test('extra files are those that no spelling in the list names', async (t) => {
  const root = makeTree(t, { a: 'abc', 'd/b': 'abc', 'd/new': '', 'x.tmp': '' });
  const { said, passed } = await checkText(t, root, `${MD5}  ./a\n${MD5}  d/../d//b\n`, {
    extra: true,
    exclude: ['*.tmp'],
  });
  t.deepEqual(said.slice(2), [`extra ${root}/d/new`]);
  t.false(passed);
});

test('a recursive check finds lists and sidecars, and nothing that only looks like one', async (t) => {
  const root = makeTree(t, {
    'one/a': 'abc',
    'one/SHA256SUMS': `${SHA256}  a\n`,
    'one/SHA256SUMS.asc': 'a signature',
    'two/b.iso': 'abc',
    'two/b.iso.md5': MD5,
    'two/b.iso.sha256': `${SHA256}  -\n`,
    'two/x.sfv': 'b.iso 352441C2\n',
    'two/app_1.0_checksums.txt': `${MD5}  b.iso\n`,
    'src/sha256.c': 'code',
    'src/sha256sum': 'a program',
    'src/md5.txt': 'an essay',
  });
  const { passed, counts } = await checkList(root, { recursive: true });
  t.like(counts, { ok: 5, 'bad-line': 0 });
  t.true(passed);
  await t.throwsAsync(checkList(join(root, 'src'), { recursive: true }), {
    code: 'ERR_DIGESTD_NO_LIST',
  });
});

test('no listed name is forgotten among megabytes of others', async (t) => {
  const names = Array.from({ length: 3000 }, (_, at) => `${'deep/'.repeat(400)}${at}`);
  const listed = ['first', ...names, 'last'];
  const root = makeTree(t, { first: 'abc', last: 'abc', las: '', last2: '' });
  const { said } = await checkText(t, root, listed.map((name) => `${MD5}  ${name}\n`).join(''), {
    extra: true,
  });
  t.deepEqual(said.slice(listed.length), [`extra ${root}/las`, `extra ${root}/last2`]);
});

const listOf = (names) => names.map((name) => `${MD5}  ${name}\n`).join('');
const treeOf = (t, names) => makeTree(t, Object.fromEntries(names.map((name) => [name, 'abc'])));

test('one prefix is dropped from all the absolute names of a list', async (t) => {
  const list = listOf(['D:\\data\\a', 'd:\\data\\sub\\a', 'D:\\data\\sub\\deep\\b']);
  const statuses = async (files, text = list) =>
    (await checkText(t, treeOf(t, files), text)).results.map(({ status }) => status).join();
  t.is(await statuses(['a', 'sub/a', 'sub/deep/b']), 'ok,ok,ok');
  t.is(await statuses(['data/a', 'data/sub/a', 'data/sub/deep/b']), 'ok,ok,ok');
  t.is(await statuses(['a', 'b', 'deep/b']), 'ok,missing,missing');
  t.is(await statuses(['a'], listOf(['D:\\a', 'E:\\a'])), 'ok,missing');
});

// The filler puts the two entries in different batches.
for (const [gone, present, options] of [
  ['d\\a', 'd/a'],
  ['C:\\x\\a', 'a'],
  ['/a', 'a'],
  ['old/a', 'a', { stripPrefix: 'old' }],
  ...(mergesForms ? [] : [[DECOMPOSED, COMPOSED]]),
]) {
  test(`${present} is not read for ${gone} too`, async (t) => {
    const root = treeOf(t, [present, 'filler']);
    for (const filler of [[], Array(4000).fill('filler')]) {
      for (const names of [
        [gone, ...filler, present],
        [present, ...filler, gone],
      ]) {
        const { passed, results } = await checkText(t, root, listOf(names), options);
        t.false(passed);
        t.is(results.filter(({ status }) => status === 'ok').length, filler.length + 1);
      }
    }
    t.true((await checkText(t, root, listOf([gone, 'filler', gone]), options)).passed);
  });
}

test('a recursive check of a copy never reads the originals', async (t) => {
  const top = treeOf(t, ['first/a', 'first/d/b', 'first/sums/other']);
  const [original, copy] = [join(top, 'first'), join(top, 'second')];
  const list = listOf([`${original}/a`, `${original}/d/b`]);
  for (const name of ['MD5SUMS', 'sums/all.md5']) writeFileSync(join(original, name), list);
  cpSync(original, copy, { recursive: true });
  const counts = async (root) => (await checkList(root, { recursive: true })).counts;
  for (const root of [original, copy]) t.like(await counts(root), { ok: 4, missing: 0 });
  writeFileSync(join(copy, 'a'), 'damaged');
  rmSync(join(copy, 'd/b'));
  t.like(await counts(copy), { ok: 0, failed: 2, missing: 2 });
  t.like(await counts(top), { ok: 4, failed: 2, missing: 2 });
  rmSync(join(copy, 'a'));
  t.like(await counts(copy), { ok: 0, missing: 4 });
  t.like(await counts(top), { ok: 4, missing: 4 });
  writeFileSync(
    join(copy, 'MD5SUMS'),
    listOf(['../first/a', '..\\first\\a', `${copy}/../first/a`]),
  );
  t.like(await counts(copy), { ok: 0, 'bad-line': 2 });
});

test('a list that is kept apart from its files finds them by their absolute names', async (t) => {
  const top = treeOf(t, ['data/a', 'sums/MD5SUMS']);
  for (const name of ['MD5SUMS', 'sums/MD5SUMS'])
    writeFileSync(join(top, name), listOf([`${top}/data/a`]));
  t.like(await checkList(top, { recursive: true }), { passed: true, counts: { ok: 2 } });
});
