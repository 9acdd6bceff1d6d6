import { generateKeyPairSync } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { loadAddon } from '#system';
import { digestd } from '#testing';
import { FILES, jsonLines, recordedTree } from './tree.js';

test('a dry run says what would be accepted, needs no key, and writes nothing', async (t) => {
  const tree = await recordedTree(t, FILES, {
    privateKey: generateKeyPairSync('ed25519').privateKey,
  });
  tree.write('a.txt', 'an edit');
  const before = readFileSync(tree.database);
  t.like(digestd(['accept', tree.root, '--dry-run']), {
    status: 0,
    stdout: 'modified   a.txt  (would be accepted)\nWould accept 1 change.\n',
    stderr: '',
  });
  t.true(readFileSync(tree.database).equals(before));
});

test('only what was reviewed is recorded, and only as it was then', async (t) => {
  const tree = await recordedTree(t);
  tree.rot('d/e/f');
  tree.sh(
    'echo edit > a.txt; mv a/b.txt moved; rm a/c.txt; for n in same again mode attr gone; do echo $n > $n; done',
  );
  const { findings } = await tree.verify();
  tree.sh(
    'echo AGAIN > later; touch -r again later; mv later again; chmod 600 mode; rm gone; echo x > unreviewed',
  );
  loadAddon().setXattr(
    Buffer.from(`${tree.path('attr')}\0`),
    Buffer.from('user.k\0'),
    Buffer.from('v'),
  );
  const result = await tree.accept({ reviewed: findings });
  const pathsWith = (field) =>
    result.findings.filter((each) => each[field]).map(({ path }) => String(path));
  t.deepEqual(pathsWith('accepted'), ['a.txt', 'a/c.txt', 'moved', 'same']);
  t.deepEqual(pathsWith('held'), ['again', 'attr', 'd/e/f', 'gone', 'mode']);
  t.false(result.passed);
  t.is((await tree.verify()).statuses.unreviewed, 'new');
  t.like(await tree.accept({ reviewed: findings }), { accepted: 0, held: 5 });
});

test('the brake holds for a review', async (t) => {
  const tree = await recordedTree(t);
  tree.sh('rm a.txt a/b.txt a/c.txt');
  const { findings } = await tree.verify();
  t.like(await tree.accept({ reviewed: findings, maxChanges: 2 }), { accepted: 0, passed: false });
  t.like(await tree.accept({ reviewed: findings.slice(0, 1), maxChanges: 2 }), {
    accepted: 1,
    passed: true,
  });
});

test('the findings are read as people save them, and anything else is refused', async (t) => {
  const tree = await recordedTree(t);
  tree.sh("echo edit > a.txt; echo 1 > \"$(printf 'odd\\377')\"; echo 2 > '\"}é{'");
  const text = digestd(['verify', tree.root, '--json']).stdout;
  const file = join(tree.outside, 'findings.json');
  function accept(content, ...flags) {
    writeFileSync(file, content);
    return digestd(['accept', tree.root, '--from', file, ...flags]);
  }
  const forms = [
    Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
    `\ufeff${JSON.stringify(jsonLines(text), null, 2)}`,
    JSON.stringify(jsonLines(text)).replaceAll('Z"', '+00:00"'),
    digestd(['accept', tree.root, '-n', '--json']).stdout,
  ];
  for (const form of forms) t.regex(accept(form, '-n').stdout, /^Would accept 3 changes\.$/m);
  for (const wrong of [
    text.slice(0, 40),
    'new  a.txt\n',
    '{"path":"a.txt","status":"new"}',
    '{}',
    '',
    '}',
  ]) {
    const { status, stderr } = accept(wrong);
    t.is(status, 2);
    t.regex(stderr, /findings.json .*verify --json/);
  }
  t.is(digestd(['accept', tree.root, '--from', '-'], { input: text }).status, 0);
  t.true((await tree.verify()).passed);
});
