import test from 'ava';
import { oracleHex, ROOT, unless } from '#testing';
import { needsFaultShim } from '../../../../tools/testing/faults.js';
import { workspace } from './support.js';

const MD5 = oracleHex('md5', 'abc');
const SHA3 = oracleHex('sha3-256', 'abc');

test('one file is checked against a pasted digest', (t) => {
  const shell = workspace(t, { a: 'abc' });
  const sri = `md5-${Buffer.from(MD5, 'hex').toString('base64')}`;
  for (const words of [
    `a ${MD5}`,
    `${MD5.toUpperCase()} a`,
    `a sha3-256:${SHA3}`,
    `a ${MD5.match(/../g).join(':')}`,
    `--digest ${sri} a`,
  ]) {
    t.like(shell(`digestd check ${words}`), { status: 0, stdout: 'a: OK\n' }, words);
  }
  t.like(shell(`digestd check --digest ${MD5}`, 'abd'), { status: 1, stdout: '-: FAILED\n' });
  t.like(shell(`digestd check a ${MD5.slice(1)}`), { status: 2, stdout: '' });
  for (const damaged of [`${MD5.slice(1)}O`, `${MD5.slice(0, 8)}...`]) {
    t.regex(shell(`digestd check a ${damaged}`).stderr, /^digestd: \S+ is not a whole digest\n/);
  }
});

test('an assumed algorithm is stated once, and its rivals are named if nothing matches', (t) => {
  const shell = workspace(t, { a: 'abc' });
  t.regex(shell('digestd check', `${MD5}  a\n`.repeat(2)).stderr, /^[^\n]*taken for MD5[^\n]*\n$/);
  t.deepEqual(shell('digestd check --status', `${MD5}  a\n`), {
    status: 0,
    stdout: '',
    stderr: '',
  });
  t.regex(shell('digestd check', `${SHA3}  a\n`).stderr, /try -a .*sha3-256.*blake3/);
});

test('an unreadable line is named with its cause, and fails the check', (t) => {
  const { status, stdout, stderr } = workspace(t, {
    a: 'abc',
    MD5SUMS: `My \x1b files\n${MD5}  a\n`,
  })('digestd check MD5SUMS');
  t.deepEqual([status, stdout], [1, 'a: OK\n']);
  t.regex(stderr, /^digestd: MD5SUMS: 1: .*'My '\$'\\033'' files' is not a digest and a name/);
});

test('another spelling comes with a notice', (t) => {
  const { status, stderr } = workspace(t, { 'd/a': 'abc' })(
    'digestd check -a md5',
    `${MD5}  C:\\x\\d\\a\r\n`,
  );
  t.is(status, 0);
  t.regex(stderr, /is absent; checking d\/a in its place/);
});

test('-r with --extra', (t) => {
  const shell = workspace(t, {
    'd/a': 'abc',
    'd/a.md5': MD5,
    'e/b': 'abc',
    'e/MD5SUMS': `${MD5}  ./b\n`,
    'e/new': '',
  });
  t.like(shell('digestd check -r --extra d e'), {
    status: 1,
    stdout: 'd/a: OK\ne/b: OK\ne/new: NOT LISTED\n',
    stderr: 'digestd: read 2 lists\ndigestd: WARNING: 1 file is not listed\n',
  });
  t.like(shell('digestd check -r --quiet'), { status: 0, stderr: '' });
  t.like(shell('digestd check d/a.md5'), { status: 0, stdout: 'd/a: OK\n' });
});

test('--json has each result, then a summary', (t) => {
  const { stdout } = workspace(t, { a: 'abc', b: '' })(
    'digestd check --json',
    `${MD5}  a\n${MD5}  b\n${MD5}  c\njunk\n`,
  );
  t.like(stdout.trim().split('\n').map(JSON.parse), [
    { path: 'a', status: 'ok', line: 1, expected: { md5: MD5 } },
    { path: 'b', status: 'failed', actual: { md5: oracleHex('md5', '') } },
    { path: 'c', status: 'missing' },
    { status: 'bad-line', line: 4 },
    {
      status: 'summary',
      passed: false,
      ok: 1,
      failed: 1,
      missing: 1,
      badLines: 1,
      assumed: ['md5'],
    },
  ]);
});

test('a pipe or an endless device in the place of a listed file fails at once', (t) => {
  const [abc, empty] = ['abc', ''].map((text) => oracleHex('sha256', text));
  const names = ['pipe', 'zero', 'link', 'broken', 'a'];
  const list = `${names.map((name) => `${abc}  ${name}\n`).join('')}${empty}  /dev/null\n`;
  const shell = workspace(t, { a: 'abc', SHA256SUMS: list });
  shell('mkfifo pipe; ln -s /dev/zero zero; ln -s a link; ln -s gone broken');
  for (const addon of ['', 'DIGESTD_ADDON=off']) {
    t.like(shell(`${addon} digestd check --ignore-missing SHA256SUMS`), {
      status: 1,
      stdout:
        'pipe: FAILED open or read\nzero: FAILED open or read\nlink: OK\na: OK\n/dev/null: OK\n',
    });
  }
  t.regex(shell('digestd check SHA256SUMS').stderr, /^digestd: pipe: Not a regular file$/m);
  t.like(shell(`printf abc >pipe & digestd check pipe ${abc}`), {
    status: 0,
    stdout: 'pipe: OK\n',
  });
});

test('a near miss and what was not checked are told, on stderr and in JSON', (t) => {
  const shell = workspace(t, { a: 'abc', 'b ': 'abc' });
  const list = ['a', 'a', 'b'].map((name) => `DIST ${name} 3 MD5 ${MD5} GOST ${MD5}\n`).join('');
  const { status, stdout, stderr } = shell('digestd check --ignore-missing --json', list);
  t.is(status, 1);
  t.regex(stderr, /^.*: 1: checked in part.*GOST.*\n.*b: No such file.*'b ' is here.*\n.*1 listed/);
  const [, , missing, summary] = stdout.trim().split('\n').map(JSON.parse);
  t.regex(missing.nearMiss, /--fold-case/);
  t.like(summary, { nearMisses: 1, unchecked: ['the algorithm GOST is not supported'] });
  t.is(shell('digestd check --fold-case', list).status, 0);
});

test('a link reads none of the lines that its tool does not', (t) => {
  const shell = workspace(t, { a: 'abc' });
  for (const line of ['; comment', `${MD5} ?MD5*a`, `${MD5}  a `])
    t.is(shell('as md5sum -c --strict', `${MD5}  a\n${line}\n`).status, 1, line);
});

test('the PIN in the URI of a key is never shown', (t) => {
  const shell = workspace(t, { list: '' });
  const { status, stderr } = shell("digestd check --key 'pkcs11:token=x?pin-value=SECRET' list");
  t.is(status, 2);
  t.notRegex(stderr, /SECRET/);
});

test('what is no list is given up, though it never ends', (t) => {
  const shell = workspace(t, { a: 'abc' });
  for (const [line, cause] of [
    ['digestd check /dev/zero', /^.*it is a binary file.*\n$/],
    [
      "yes | tr -d '\\n' | digestd check",
      /1: .*longer than 65536 bytes\n.*runs on for over 64 MiB.*\n$/,
    ],
    ['yes | digestd check', /: 1000: .*\n.*starts with 1000 unreadable lines.*\n$/],
  ]) {
    const { status, stderr } = shell(line);
    t.regex(stderr, cause);
    t.is(status, 2);
  }
  const afterJunk = (count, tool) => shell(tool, `${'?\n'.repeat(count)}${MD5}  a\n`);
  t.like(afterJunk(999, 'digestd check'), { status: 1, stdout: 'a: OK\n' });
  t.like(afterJunk(5000, 'as md5sum -c'), { status: 0, stdout: 'a: OK\n' });
});

unless(needsFaultShim(), test)(
  '--ignore-missing never passes over a file whose read fails',
  (t) => {
    const shell = workspace(t, { a: 'abc', gone: 'abc', failing: 'abc' });
    const { stdout } = shell(`cc -shared -fPIC ${ROOT}/tools/faults/vanishing_reads.c -o shim.so
    digestd sum a gone failing -o SHA256SUMS; rm gone; chmod +t failing
    LD_PRELOAD=$PWD/shim.so digestd check --ignore-missing SHA256SUMS; echo $?`);
    t.is(stdout, 'a: OK\nfailing: FAILED open or read\n1\n');
  },
);

test('two entries of a piped list never mean one file either', (t) => {
  const shell = workspace(t, { 'd/a': 'abc', other: 'abc' });
  const piped = (count, name) =>
    shell(`line=$(digestd sum other); { digestd sum d/a; yes "# $line" | head -${count}
      echo "\${line%other}"'${name}'; } | digestd check --quiet -a sha256`);
  t.like(piped(2000, '.\\other'), { status: 0 });
  t.like(piped(2000, 'd\\a'), { status: 1, stdout: 'd\\a: FAILED open or read\n' });
  t.regex(piped(300_000, 'd\\a').stderr, /must then be a file/);
});
