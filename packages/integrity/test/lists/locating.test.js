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
