import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { needsPrograms, oracleHex, ROOT, unless } from '#testing';
import { needsCoreutils, workspace } from './support.js';

const gnu = unless(needsCoreutils(), test);
const NAMES = [
  'a',
  'two words',
  ' lead',
  'trail ',
  '*star',
  'new\nline',
  'back\\slash',
  'both\\\n',
  'caf\xc3\xa9',
  'not\xffutf8',
  "it's",
  '-dash',
  '(x) = y',
  'tab\t',
  '\x1b[31m',
];
const FILES = Object.fromEntries(NAMES.map((name, at) => [`d/${name}`, 'x'.repeat(at * 37)]));
const entry = (name, content = 'abc') => `${oracleHex('sha256', content)}  ${name}\n`;

/** Output, messages and status are all the same, but for the program's name. */
function agree(t, shell, line, ours = 'digestd sum', theirs = 'sha256sum') {
  const actual = shell(line.replaceAll('SUM', ours), 'piped');
  actual.stderr = actual.stderr.replace(/^digestd:/gm, `${theirs}:`);
  t.deepEqual(actual, shell(line.replaceAll('SUM', theirs), 'piped'), line);
}

gnu('sum writes what sha256sum writes', (t) => {
  const shell = workspace(t, { ...FILES, 'd/re\rturn': '' });
  for (const flags of ['', '-b', '-bt', '-z', '--tag', '-t --tag -z', '--bin'])
    agree(t, shell, `cd d; SUM ${flags} -- *`);
  for (const line of [
    'SUM',
    'SUM --tag -',
    'SUM d/a - d/a - -b',
    'SUM < d/trail\\ ',
    'SUM <(echo x) /proc/version /dev/null',
    'SUM < d',
  ])
    agree(t, shell, line);
});

gnu('sum reports what it cannot read as sha256sum does, in order', (t) => {
  const shell = workspace(t, FILES);
  agree(
    t,
    shell,
    `cd d; names=(*); SUM -- "\${names[@]/%/.gone}" '' . a/b '#a' 'a#' a:b '{' "a'\\$" a`,
  );
  t.deepEqual(
    shell('digestd sum d/a gone d/a 2>&1')
      .stdout.split('\n')
      .map((line) => line.slice(0, 7)),
    ['e3b0c44', 'digestd', 'e3b0c44', ''],
  );
});

gnu('sum -r is find, sort and sha256sum', (t) => {
  const shell = workspace(t, { ...FILES, 'd.txt': '', 'd0/e/f': 'f' });
  shell('ln -s d.txt link');
  const found = (type) => shell(`find . ${type} f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum`);
  t.deepEqual(shell('digestd sum -r .'), found('-xtype'));
  t.deepEqual(shell('digestd sum -r --skip-links'), found('-type'));
});

gnu('check says what sha256sum -c --strict says', (t) => {
  const shell = workspace(t, {
    a: 'abc',
    'd/x': '',
    'good.sha256': entry('a'),
    'mixed.sha256': entry('a') + entry('a', '') + entry('go ne') + entry('d') + entry('a', 'x'),
    'junk.sha256': `junk\n${entry('a')}# note\n${entry('a').slice(2)}MD5 (a) = ${'0'.repeat(32)}\n`,
    'gone.sha256': entry('gone'),
    'stdin.sha256': entry('-', 'piped'),
  });
  for (const flags of ['', '--quiet', '--status', '--ignore-missing', '--status --quiet']) {
    agree(t, shell, `SUM -c --strict ${flags} good.sha256 mixed.sha256 gone.sha256`);
  }
  for (const line of [
    '-w junk.sha256',
    '--status junk.sha256',
    'stdin.sha256',
    '--ignore-missing gone.sha256',
  ])
    agree(t, shell, `SUM -c --strict ${line}`, 'digestd sum -a sha256');
  t.is(shell('digestd check junk.sha256').status, 1);
});

gnu('check reads back every odd name', (t) => {
  const shell = workspace(t, FILES);
  for (const flags of ['', '-b', '--tag'])
    agree(t, shell, `cd d; sha256sum ${flags} -- * > ../x.sha256; SUM -c ../x.sha256`);
  t.is(
    shell('sha256sum -z d/* | digestd check -a sha256').stdout,
    shell('sha256sum d/* | sha256sum -c').stdout,
  );
});

for (const tool of ['md5sum', 'sha1sum', 'sha256sum', 'sha512sum', 'b2sum']) {
  gnu(`through a link it is ${tool}`, (t) => {
    const shell = workspace(t, FILES);
    for (const line of ['SUM --tag d/* gone', `(${tool} d/*; echo junk) | SUM -c`])
      agree(t, shell, line, `as ${tool}`, tool);
  });
}

gnu('through a link it refuses what coreutils refuses', (t) => {
  const shell = workspace(t, FILES);
  const flags = [
    '--tag -t',
    '-cz',
    '-cb',
    '--quiet',
    '-c --tag',
    '-r',
    '--nope',
    '--tag=x',
    '-c gone',
    '-cw',
    '-c /dev/null',
  ];
  for (const line of flags) agree(t, shell, `SUM ${line}`, 'as md5sum', 'md5sum');
  agree(t, shell, '(md5sum d/a; echo junk) | SUM -c --strict', 'as md5sum', 'md5sum');
});

gnu('b2sum has its lengths', (t) => {
  const shell = workspace(t, FILES);
  for (const line of [
    'SUM -l 128 --tag d/a',
    'SUM -l0',
    '(b2sum -l 8 d/a; b2sum -l 256 --tag d/a; b2sum d/a) | SUM -c',
  ])
    agree(t, shell, line, 'as b2sum', 'b2sum');
});

unless(needsPrograms('b3sum'), test)('through a link it is b3sum', (t) => {
  const shell = workspace(t, FILES);
  for (const line of [
    'SUM d/*',
    'SUM -l 70 --no-names',
    'SUM --raw --num-threads 1 --no-mmap d/a',
    'b3sum d/[ab]* | SUM -c',
  ])
    agree(t, shell, line, 'as b3sum', 'b3sum');
});

gnu('the documented recipe gives the tree digest', (t) => {
  const page = readFileSync(join(ROOT, 'docs/lists.md'), 'utf8');
  const shell = workspace(t, FILES);
  const recipe = /^cd DIR && .*/m.exec(page)[0].replace('DIR', 'd');
  t.is(shell('digestd sum --tree d').stdout, shell(recipe).stdout.replace('-', 'd'));
});
