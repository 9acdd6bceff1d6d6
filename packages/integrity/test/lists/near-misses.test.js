import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { checkList, writeList } from 'digestd/integrity';
import { unless } from '#testing';
import { checkText, MD5, makeTree } from './support.js';

const listOf = (names) => names.map((name) => `${MD5}  ${name}\n`).join('');
const treeOf = (t, names) => makeTree(t, Object.fromEntries(names.map((name) => [name, 'abc'])));
const withCase = unless(process.platform === 'linux' ? undefined : 'needs names with case', test);
const ignoreMissing = true;

withCase('a name in another case fails and is named, unless case is folded', async (t) => {
  const root = treeOf(t, ['Photos/ÉTÉ.JPG', 'other']);
  for (const name of ['photos/été.jpg', '\\photos\\été.jpg ', 'C:\\x\\photos\\e\u0301té.jpg']) {
    const list = listOf(['other', name]);
    const { passed, results } = await checkText(t, root, list, { ignoreMissing });
    t.false(passed);
    t.regex(results[1].nearMiss, /Photos\/ÉTÉ.JPG is here.*--fold-case/);
    const folded = await checkText(t, root, list, { foldCase: true });
    t.true(folded.passed);
    t.is(String(folded.results[1].foundAs), join(root, 'Photos/ÉTÉ.JPG'));
  }
});

withCase('a file that has its own entry is no near miss, and is not read twice', async (t) => {
  const root = treeOf(t, ['Makefile', 'filler']);
  const list = listOf(['makefile', ...Array(4000).fill('filler'), 'Makefile']);
  t.true((await checkText(t, root, list, { ignoreMissing })).passed);
  for (const names of [
    ['makefile', 'Makefile'],
    ['makefile', 'MAKEFILE'],
    ['Makefile ', 'Makefile'],
    ['\\Makefile', 'Makefile'],
  ]) {
    const { results } = await checkText(t, root, listOf(names), { foldCase: true });
    t.deepEqual(results.map(({ status }) => status).sort(), ['missing', 'ok']);
  }
  const twins = await checkText(t, treeOf(t, ['aB', 'Ab']), listOf(['ab']), { foldCase: true });
  t.regex(twins.said[0], /could be .* or /);
});

test('a space at the end and a backslash at the start are dropped from an absent name', async (t) => {
  const root = treeOf(t, ['d/a', 'b', 'b ']);
  for (const name of ['d/a ', '\\d\\a', 'd\\a\t', 'C:\\x\\d\\a ']) {
    const { results } = await checkText(t, root, listOf([name]));
    t.is(String(results[0].foundAs), join(root, 'd/a'));
  }
  t.like((await checkText(t, root, listOf(['b ']))).results, [{ foundAs: undefined }]);
  const spaced = await checkText(t, treeOf(t, ['a ', 'b']), listOf(['a', 'b']), { ignoreMissing });
  t.false(spaced.passed);
});

test('blanks, quotes or a mark around an absent name do not hide its file', async (t) => {
  const root = treeOf(t, ['d/a', 'other']);
  for (const name of [' d/a', '*d/a', '"d/a"', 'd /a', ' ./d/a', '*.\\d\\a']) {
    const list = listOf(['other', name]);
    const { passed, results } = await checkText(t, root, list, { ignoreMissing });
    t.false(passed, name);
    t.regex(results[1].nearMiss, /d\/a is here/);
    t.true((await checkText(t, root, list, { foldCase: true })).passed, name);
  }
  // After a line of BSD's `md5 -r`, GNU's marks are read as parts of the names.
  const mixed = `${MD5} other\n${MD5}  d/a\n`;
  t.false((await checkText(t, root, mixed, { ignoreMissing })).passed);
});

test("SFV's padding is no part of a name, unless a file has it", async (t) => {
  const list = 'a    352441C2\nb    352441C2\ngone 352441C2\nc    352441C2\n';
  const { said, results } = await checkText(t, treeOf(t, ['a', 'b   ']), list);
  t.deepEqual(said, ['ok a', 'ok b   ', 'missing gone', 'missing c']);
  t.is(results[0].foundAs, undefined);
});

test("a sidecar's file is found without the folders in which it was built", async (t) => {
  const root = treeOf(t, ['x.tgz', 'other']);
  const list = join(root, 'x.tgz.md5');
  const check = async (names, options) => {
    writeFileSync(list, listOf(names));
    return (await checkList(list, options)).passed;
  };
  t.true(await check(['/no/such/build/x.tgz']));
  t.true(await check(['build/x.tgz'], { root }));
  t.true(await check(['build\\x.tgz'], { recursive: true }));
  // From elsewhere, that could be a copy's name, and the file beside the list its original.
  t.false(await check(['build/x.tgz']));
  t.false(await check(['build/x.tgz', 'other'], { root, ignoreMissing }));
  t.false(await check(['/no/such/x.tgz', 'x.tgz'], { root }));
});

test('an absent name that is not UTF-8 points to the encoding', async (t) => {
  const list = Buffer.from(listOf(['M\xe4rz', 'b']), 'latin1');
  const { passed, results } = await checkText(t, treeOf(t, ['März', 'b']), list, { ignoreMissing });
  t.false(passed);
  t.regex(results[0].nearMiss, /--encoding/);
});

withCase('an update lists no file twice', async (t) => {
  const root = treeOf(t, ['d/Case', 'd/space', 'd/slash', 'd/twin', 'd/TWIN', 'd/new', 'd/x']);
  const list = join(root, 'MD5SUMS');
  const old = listOf(
    ['D/cASE', 'd/space ', 'd\\slash', 'd/twin', 'd / x'].map((name) => join(root, name)),
  );
  writeFileSync(list, old);
  const { omitted } = await writeList(list, [root, join(root, 'd')], { update: true });
  t.is(readFileSync(list, 'utf8'), old + listOf([join(root, 'd/TWIN'), join(root, 'd/new')]));
  t.like(omitted, Array(2).fill({ reason: 'listed under a near name' }));
  writeFileSync(list, listOf([join(root, 'M\xe4rz')]), 'latin1');
  writeFileSync(join(root, 'März'), 'abc');
  await t.throwsAsync(writeList(list, root, { update: true }), { message: /nor UTF-8/ });
});
