import {
  appendFileSync,
  chmodSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { checkList, digestTree, writeList } from 'digestd/integrity';
import { oracleHex } from '#testing';
import { FILES, fixture, MD5, makeTree } from './support.js';

function enter(t, files) {
  const before = process.cwd();
  process.chdir(makeTree(t, files));
  t.teardown(() => process.chdir(before));
}

const WRITTEN = {
  'gnu.txt': {},
  'bsd.txt': { algorithms: ['md5', 'sha256'] },
  'sfv.txt': { format: 'sfv' },
  'hashdeep.txt': { format: 'hashdeep' },
  'list.csv': { format: 'csv' },
  'list.jsonl': { format: 'json' },
};

for (const [name, options] of Object.entries(WRITTEN)) {
  test.serial(`writes ${name} exactly`, async (t) => {
    enter(t);
    t.deepEqual(await writeList('list', Object.keys(FILES), options), { files: 3, omitted: [] });
    t.is(readFileSync('list', 'utf8'), fixture(name));
  });

  test.serial(`updates ${name} with what is new, and only that`, async (t) => {
    enter(t, { ...FILES, 'a.txt': 'rotten', new: 'x', list: fixture(name).trimEnd() });
    t.is((await writeList('list', '.', { update: true })).files, 1);
    t.true(readFileSync('list', 'utf8').startsWith(fixture(name)));
    const statuses = new Set();
    await checkList('list', {
      extra: true,
      onResult: ({ status, path }) => statuses.add(`${status} ${path}`),
    });
    t.deepEqual([...statuses], ['failed a.txt', 'ok sub/b, c.txt', 'ok café.txt', 'ok ./new']);
  });
}

test.serial('an update adds no second spelling of a listed file', async (t) => {
  for (const names of [
    ['d\\a', 'cafe\u0301'],
    ['C:\\x\\d\\a', 'C:\\x\\caf\u00e9'],
  ]) {
    const list = names.map((name) => `${MD5} *${name}\r\n`).join('');
    enter(t, { 'd/a': 'abc', 'caf\u00e9': 'abc', 'd/new': '', list });
    t.is((await writeList('list', '.', { update: true })).files, 1);
    t.like(await checkList('list', { extra: true }), { passed: true, counts: { ok: 3 } });
  }
});

test.serial('an update leaves alone a list that it cannot extend', async (t) => {
  enter(t);
  const lists = [
    fixture('clearsigned.txt'),
    fixture('table.txt'),
    `title\n${fixture('gnu.txt')}`,
    Buffer.from(`\ufeff${fixture('gnu.txt')}`, 'utf16le'),
  ];
  for (const content of lists) {
    writeFileSync('list', content);
    await t.throwsAsync(writeList('list', '.', { update: true }), {
      code: 'ERR_DIGESTD_BAD_LIST',
    });
    t.deepEqual(readFileSync('list'), Buffer.from(content));
  }
  t.is(readdirSync('.').length, 4);
});

test.serial('an update of an absent list takes the algorithm from its name', async (t) => {
  enter(t);
  await writeList('MD5SUMS', 'a.txt', { update: true });
  t.is(readFileSync('MD5SUMS', 'utf8'), `${MD5}  a.txt\n`);
});

test.serial('a list keeps its mode and its link, and is not lost to a mistyped path', async (t) => {
  const old = `${MD5}  old\n`;
  enter(t, { a: 'abc', real: old, 'link.sig': '' });
  chmodSync('real', 0o640);
  symlinkSync('real', 'link');
  t.like((await writeList('link', 'typo')).omitted, [{ error: { systemCode: 'ENOENT' } }]);
  t.is(readFileSync('real', 'utf8'), old);
  await writeList('link', '.', { recursive: true, algorithms: ['md5'] });
  t.is(readFileSync('real', 'utf8'), `${MD5}  ./a\n`);
  t.is(statSync('real').mode & 0o777, 0o640);
});

test.serial('a list does not replace a file that it was to hash', async (t) => {
  enter(t, { a: 'abc', b: 'abc' });
  await t.throwsAsync(writeList('a', ['./a', 'b']), { message: /is a file to hash/ });
  t.is(readFileSync('a', 'utf8'), 'abc');
});

test.serial('no CSV cell is a formula', async (t) => {
  const names = ['=1+1', '+1', '-1', '@A1', '\t=1'];
  enter(t, Object.fromEntries(names.map((name) => [name, ''])));
  await writeList('list', names, { format: 'csv' });
  t.notRegex(readFileSync('list', 'utf8'), /,"[-=+@\t]/);
  t.true((await checkList('list')).passed);
});

test('the tree digest is the documented one, and sees each kind of change', async (t) => {
  const root = makeTree(t, { a: 'abc', 'd/b': '' });
  symlinkSync('d', join(root, 'link'));
  const hex = (text) => oracleHex('sha256', text);
  const digest = async () => (await digestTree('sha256', root)).digests[0].toString('hex');
  const seen = new Set([await digest()]);
  t.deepEqual(
    [...seen],
    [hex(`digestd-tree-1\0${hex('abc')}  a\0${hex('')}  d/b\0${hex('d')} @link\0`)],
  );
  appendFileSync(join(root, 'a'), 'x');
  seen.add(await digest());
  renameSync(join(root, 'd/b'), join(root, 'd/c'));
  seen.add(await digest());
  t.is(seen.size, 3);
  await t.throwsAsync(digestTree('sha256', join(root, 'absent')), {
    code: 'ERR_DIGESTD_INCOMPLETE_TREE',
  });
});
