import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { CLI, needsLinux, needsPrograms, oracleHex, start, unless, waitFor } from '#testing';
import { workspace } from './support.js';

const linux = unless(needsLinux(), test);
const ABC = oracleHex('sha256', 'abc');
const lines = (...names) => names.map((name) => `${ABC}  ${name}\n`).join('');
const many = (count) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`d/${at}`, 'abc']));

test('-r skips what is not a file, with notices in order, and reads a pipe that is named', (t) => {
  const shell = workspace(t, { 'd/a': 'abc', 'd/z': 'abc' });
  const { status, stdout } = shell(
    'mkfifo d/pipe; ln -s .. d/up; ln -s gone d/broken; digestd sum -r d /dev/fd/5 5< <(printf abc) 2>&1',
  );
  const notices = [
    'broken: skipped (broken link)',
    'pipe: skipped (special file)',
    'up: skipped (link to a folder)',
  ];
  t.is(
    stdout,
    lines('d/a') +
      notices.map((text) => `digestd: d/${text}\n`).join('') +
      lines('d/z', '/dev/fd/5'),
  );
  t.is(status, 0);
});

test('a list never lists itself', (t) => {
  const shell = workspace(t, { a: 'abc' });
  t.is(shell('digestd sum -r . -o list; digestd sum -r . -o list; cat list').stdout, lines('./a'));
  t.is(shell('digestd sum * -o list; cat list').stdout, lines('a'));
});

test('nor its signature, which must be made again and could never match', (t) => {
  const shell = workspace(t, { a: 'abc', 'list.sig': '', 'list.asc': '' });
  t.is(shell('digestd sum -r . -o list; digestd sum --update list; cat list').stdout, lines('./a'));
});

test('a file that is taken for the signature is not dropped in silence, nor from a tree', (t) => {
  const shell = workspace(t, { a: 'abc', 'backup.gpg': 'data' });
  t.regex(shell('digestd sum a backup.gpg -o backup').stderr, /backup\.gpg.*signature of the list/);
  const tree = shell('rm backup; digestd sum --tree .').stdout;
  t.is(shell('digestd sum --tree . -o backup; cat backup').stdout, tree);
});

test('a list does not replace an input, however that is named', (t) => {
  const shell = workspace(t, { a: 'abc', b: 'abc' });
  for (const line of [
    "printf 'b\\na\\n' | digestd sum --files-from - -o a",
    'digestd sum -o a < a',
  ]) {
    const { stdout, stderr } = shell(`${line}; echo $?; cat a; ls -A | wc -l`);
    t.is(stdout, '2\nabc2\n');
    t.regex(stderr, /a file to hash/);
  }
});

linux('nor does one that the shell opened', (t) => {
  t.is(workspace(t, { a: 'abc' })('digestd sum -r . > list; cat list').stdout, lines('./a'));
});

test('an interrupt leaves the old list, and nothing else', async (t) => {
  const { root } = workspace(t, { list: 'old' });
  const { child, exited } = start(t, process.execPath, [CLI, 'sum', '-o', 'list'], { cwd: root });
  await waitFor('the partial file', () => readdirSync(root).length === 2);
  child.kill('SIGINT');
  t.is(await exited, 'SIGINT');
  t.deepEqual(readdirSync(root), ['list']);
  t.is(readFileSync(join(root, 'list'), 'utf8'), 'old');
});

linux('a closed pipe, a full disk, a slow reader and few descriptors', (t) => {
  const shell = workspace(t, many(3000));
  t.like(shell('set -o pipefail; digestd sum -r d | head -1'), { status: 141, stderr: '' });
  t.like(shell('digestd sum d/1 > /dev/full'), {
    status: 2,
    stderr: 'digestd: Cannot write to standard output: no space left on device\n',
  });
  t.like(
    shell('echo old > list; (ulimit -f 8; digestd sum -r d -o list); echo $?; cat list; ls -A'),
    { stdout: '2\nold\nd\nlist\n' },
  );
  // Loading `process.stdout` makes a pipe non-blocking; the reader takes a byte at a time.
  const slowly =
    'NODE_OPTIONS=--import=data:text/javascript,process.stdout digestd sum -r d | while read -r line; do echo; done | wc -l';
  t.like(shell(slowly), { stdout: '3000\n', stderr: '' });
  t.like(shell('ulimit -n 256; digestd sum -r d | digestd check -a sha256 | grep -c OK$'), {
    stdout: '3000\n',
    stderr: '',
  });
});

test('thousands of notices keep their places', (t) => {
  const list = `${lines('a')}${'junk\n'.repeat(30_000)}${lines('a')}`;
  const { stdout } = workspace(t, { a: 'abc', 'x.sha256': list })('digestd check x.sha256 2>&1');
  const said = stdout.split('\n');
  t.deepEqual([said.indexOf('a: OK'), said.lastIndexOf('a: OK')], [0, 30_001]);
});

test('--files-from takes lines or NULs, and filters apply', (t) => {
  const names = [...'abcdefghi', '-', 'x.tmp'];
  const shell = workspace(t, Object.fromEntries(names.map((name) => [name, 'abc'])));
  for (const end of ['\n', '\r\n', '\0']) {
    t.is(
      shell("digestd sum --files-from - --exclude '*.tmp'", names.join(end)).stdout,
      lines(...'abcdefghi', './-'),
    );
  }
});

linux('--json keeps the bytes of a name, and reports failures', (t) => {
  const { stdout, status } = workspace(t, { 'x\xff': 'abc' })(
    'digestd sum --json x* gone | tr -d "\\200-\\377"; exit $PIPESTATUS',
  );
  t.deepEqual(stdout.trim().split('\n').map(JSON.parse), [
    { path: 'x', pathBase64: 'eP8=', size: 3, digests: { sha256: ABC } },
    { path: 'gone', error: 'No such file or directory' },
  ]);
  t.is(status, 1);
});

test('--tree and --update', (t) => {
  const shell = workspace(t, { 'one/a': 'abc', 'two/a': 'abc' });
  const tree = oracleHex('sha256', `digestd-tree-1\0${ABC}  a\0`);
  t.like(shell('digestd sum --tree one gone two/'), {
    status: 1,
    stdout: `${tree}  one\n${tree}  two/\n`,
  });
  t.is(
    shell(
      'digestd sum --update x.sha256 one; echo > one/a; digestd sum --update x.sha256; cat x.sha256',
    ).stdout,
    lines('one/a', './two/a'),
  );
});

test('what cannot be done is refused with its cause', (t) => {
  const shell = workspace(t, { a: 'abc', 'n\nl': '' });
  const refusals = {
    'sum -a sha265 a': /Unknown digest algorithm/,
    'sum -a null a': /gives a digest/,
    'sum -a md5,sha1 --format gnu a': /one algorithm/,
    'sum -j 0 a': /--jobs takes a whole number/,
    'sum --engine none a': /none/,
    'sum --tag --json a': /both bsd and json/,
    'sum a -o gone/list': /Cannot write to gone\/list/,
    'check gone': /gone: No such file/,
    'check a': /no properly formatted/,
    'check --root gone a': /as the root/,
  };
  for (const [line, cause] of Object.entries(refusals)) {
    const { status, stdout, stderr } = shell(`digestd ${line}`);
    t.deepEqual([status, stdout], [2, ''], line);
    t.regex(stderr, cause);
  }
  t.like(shell('digestd sum --format hashdeep n*'), { status: 1 });
});

unless(needsLinux() ?? needsPrograms('script'), test)(
  'on a terminal, names are inert and a bar shows',
  (t) => {
    const shell = workspace(t, { '\x1b]0;title\x07': 'abc' });
    const onTerminal = (line) =>
      shell(`TERM=xterm SHELL=/bin/bash script -qec '${line}' /dev/null`).stdout;
    t.is(onTerminal('"$NODE" "$CLI" sum *'), `${ABC}  \\033]0;title\\a\r\n`);
    const watched = '(until grep -q B/s seen; do echo; sleep 0.05; done) | "$NODE" "$CLI" sum';
    const { stdout } = shell(`touch seen; TERM=xterm script -qfec '${watched}' seen`);
    t.regex(stdout, /B\/s.*\r.\[K[\da-f]{64} {2}-\r\n$/s);
  },
);

const isRoot = process.getuid() === 0;
unless(isRoot ? needsPrograms('setpriv') : undefined, test)(
  'what is closed to the user is reported, and the rest is hashed',
  (t) => {
    const shell = workspace(t, { 'd/a': 'abc', 'd/closed/x': '', 'd/secret': '', 'd/z': 'abc' });
    const limited = isRoot ? 'setpriv --bounding-set=-dac_override,-dac_read_search' : '';
    const closed = (words) =>
      shell(
        `chmod 0 d/closed d/secret; ${limited} "$NODE" "$CLI" ${words}; s=$?; chmod 700 d/closed; exit $s`,
      );
    t.deepEqual(closed('sum -r d'), {
      status: 1,
      stdout: lines('d/a', 'd/z'),
      stderr: 'digestd: d/closed: Permission denied\ndigestd: d/secret: Permission denied\n',
    });
    t.regex(
      closed(`check --json --extra --root d <<< '${lines('a')}'`).stdout,
      /^{"path":"d\/closed","status":"unsearched","error":"Permission denied"}$/m,
    );
    t.like(closed('sum --tree d'), { status: 1, stdout: '' });
    t.like(closed(`check --ignore-missing <<< '${lines('d/a', 'd/closed/x')}'`), { status: 1 });
  },
);

test('-o never trades a list for an empty one, as of a disk that is not mounted', (t) => {
  const shell = workspace(t, { list: lines('mnt/a') });
  t.like(shell('mkdir mnt; digestd sum -r mnt -o list; echo $?; cat list'), {
    stdout: `1\n${lines('mnt/a')}`,
    stderr: 'digestd: nothing was hashed, so list was not written\n',
  });
});

test('-o replaces one of its inputs only if that is a list', (t) => {
  const shell = workspace(t, { a: 'abc', b: 'abc' });
  t.is(
    shell('digestd sum a b -o a; echo $?; digestd sum ./* -o b; echo $?; cat a b').stdout,
    '2\n2\nabcabc',
  );
  shell(`ln -s a .link; printf ${ABC} > .key`);
  for (const words of ['a b -o .link', '.link b -o a', '.key b -o .key']) {
    t.like(shell(`digestd sum ${words}; echo $?; cat a .key`), { stdout: `2\nabc${ABC}` });
  }
  t.is(shell('digestd sum * -o list && digestd sum * -o list && cat list').stdout, lines('a', 'b'));
});

unless(needsPrograms('setpriv'), test)('-o leaves a read-only file alone', (t) => {
  const shell = workspace(t, { a: 'abc', list: 'old' });
  const limits = process.getuid() === 0 ? 'setpriv --bounding-set -dac_override' : '';
  const line = `chmod 444 list; ${limits} "$NODE" "$CLI" sum a -o list; echo $?; cat list`;
  t.like(shell(line), {
    stdout: '2\nold',
    stderr: 'digestd: Cannot write to list: permission denied\n',
  });
});

unless(needsLinux() ?? needsPrograms('script'), test)('no list steers a terminal', (t) => {
  const shell = workspace(t, { 'd/\x1b[2Jx': 'abc' });
  shell('digestd baseline d');
  for (const command of ['export d', 'export d --format csv', 'sum -r d -o /dev/stdout']) {
    const { stdout } = shell(`script -qec '"$NODE" "$CLI" ${command}' /dev/null`);
    t.true(stdout.includes('\\033[2Jx'), stdout);
    t.false(stdout.includes('\x1b[2J'));
  }
});

test('--files-from refuses a path that never ends', (t) => {
  const { status, stderr } = workspace(t)("tr '\\0' x </dev/zero | digestd sum --files-from -");
  t.is(status, 2);
  t.regex(stderr, /A path is longer than/);
});

test('-o warns of a name that would mislead a check', (t) => {
  const shell = workspace(t, { a: 'abc' });
  t.regex(shell('digestd sum a -o B3SUMS').stderr, /will hold sha256, but .* for blake3; -a/);
  for (const words of ['-o x.sha256', '--tag -o MD5SUMS', '-a blake2b -l 128 -o B2SUMS']) {
    t.like(shell(`digestd sum a ${words} && digestd check "$_"`), { status: 0, stderr: '' });
  }
});

test('--exclude-from takes a .gitignore, however it is saved', (t) => {
  const patterns = '# temporary\r\n*.tmp  \r\n\r\n!keep.tmp\r\n/top/\r\n\\#x\r\n';
  const files = ['a', 'b.tmp', 'keep.tmp', 'top/c', 'sub/top/d', '#x', '# temporary'];
  const shell = workspace(t, {
    ...Object.fromEntries(files.map((name) => [`d/${name}`, ''])),
    marked: `\xef\xbb\xbfa\n${patterns}`,
    wide: Buffer.from(`\ufeffa\n${patterns}`, 'utf16le'),
  });
  for (const flags of [
    '--exclude-from marked',
    '--exclude-from wide',
    '--excl a --exclude-from -',
  ]) {
    const { stdout } = shell(`digestd sum -r d ${flags} | cut -c69-`, patterns);
    t.is(stdout, '# temporary\nkeep.tmp\nsub/top/d\n', flags);
  }
  for (const flags of ['gone', '/dev/zero', 'marked -o marked'])
    t.is(shell(`digestd sum -r d --exclude-from ${flags}`).status, 2, flags);
});
