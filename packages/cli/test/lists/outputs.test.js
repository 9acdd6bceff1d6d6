import { generateKeyPairSync } from 'node:crypto';
import test from 'ava';
import { workspace } from './support.js';

const { privateKey, publicKey } = generateKeyPairSync('ed25519');
const FILES = {
  't/photo': 'precious',
  't/sub/other': 'abc',
  't/diary': '20240101 a date is no digest\n',
  't/bills': 'invoice 20240101\nreminder 20240201\n',
  't/settings': '; a comment is no SFV header\nkey=value\n',
  outside: 'precious',
  password: 'sesame\n',
  names: 't/photo\n',
  'key.pem': privateKey.export({ type: 'pkcs8', format: 'pem' }),
  'key.der': privateKey.export({ type: 'pkcs8', format: 'der' }).toString('latin1'),
  'key.pub': publicKey.export({ type: 'spki', format: 'pem' }),
};
const ENC = 'enc -aes-256-cbc -iter 1';

/** Runs `line`, and says whether `file` is as it was. */
function attempt(shell, file, line) {
  const { stdout, stderr } = shell(
    `cp ${file} was; digestd ${line} >/dev/null; echo $?; cmp -s ${file} was && echo kept`,
  );
  return { outcome: stdout.trim().replace('\n', ' '), stderr };
}

for (const [title, rows] of Object.entries({
  'a file of the tree': [
    ['t/photo', 'sum -r t -o t/photo'],
    ['t/sub/other', 'sum --tree t -o alias/sub/other'],
    ['t/photo', 'sum -r t -o to-photo'],
    ['t/diary', 'sum -r t -o t/diary'],
    ['t/bills', 'sum -r t -o t/bills'],
    ['t/settings', 'sum -r t -o t/settings'],
    ['t/photo', 'export t -o t/photo'],
    ['t/photo', 'verify t --report t/photo'],
    ['t/photo', 'verify alias --prometheus t/photo'],
    ['outside', 'sum -r t -o outside', /a file to hash/],
  ],
  'a baseline': [
    ['t/.digestd.db', 'sum outside -o t/.digestd.db'],
    ['t/.digestd.db', 'dgst -out t/.digestd.db outside'],
    ['t/.digestd.db', `${ENC} -k x -in outside -out t/.digestd.db`],
  ],
  'an input': [
    ['outside', 'dgst -out outside outside', /a file to hash/],
    ['outside', 'dgst -out outside < outside', /a file to hash/],
    ['names', 'sum --files-from names -o names', /the list of paths/],
    ['shard', 'merge shard -o shard', /a shard file/],
  ],
  'a key': [
    ['key.der', 'dgst -sign key.der -out key.der outside', /the key/],
    ['key.pub', 'verify t --key key.pub --report key.pub', /the key/],
    ['key.pem', 'sum outside -o key.pem', /a private key/],
  ],
  'the password file': [
    ['password', `${ENC} -kfile password -in outside -out password`],
    ['password', `${ENC} -pass file:password -in password -out password`],
    ['password', `${ENC} -pass fd:3 -in outside -out password 3<password`],
  ],
})) {
  test(`no output replaces ${title}`, (t) => {
    const shell = workspace(t, FILES);
    shell(`ln -s t alias; ln -s t/photo to-photo; ln -s ../outside t/link
      digestd baseline t; digestd sum outside --shard 0/1 -o shard`);
    for (const [file, line, cause = new RegExp(title)] of rows) {
      const { outcome, stderr } = attempt(shell, file, line);
      t.is(outcome, '2 kept', line);
      t.regex(stderr, cause, line);
    }
  });
}

test('an earlier output in the tree is replaced, but only by one of its kind', (t) => {
  const shell = workspace(t, FILES);
  const twice = (line) => shell(`digestd ${line} && digestd ${line}`).status;
  shell('digestd baseline t');
  t.is(twice('verify t --report t/page --prometheus t/metrics'), 0);
  t.is(twice('export t --format csv -o t/list'), 0);
  t.is(twice('sum -r t -o t/list'), 0);
  for (const flags of [
    '-z',
    '--tag',
    '-a blake3 -l 96',
    '--json',
    '--format sfv',
    '--format hashdeep',
    '',
  ])
    t.is(twice(`sum -r t ${flags} -o t/MD5SUMS`), 0, flags);
  shell("printf 'Our files\\n' > t/SHA256SUMS");
  t.is(twice('sum -r t -o t/SHA256SUMS'), 0);
  t.is(twice('sum -r t --shard 0/1 -o t/shard'), 0);
  t.is(attempt(shell, 't/page', 'verify t --prometheus t/page').outcome, '2 kept');
  t.is(attempt(shell, 't/list', 'verify t --report t/list').outcome, '2 kept');
  t.is(attempt(shell, 'outside', 'sum -r t -o outside').outcome, '0');
  t.regex(shell('digestd verify t --report both --prometheus ./both').stderr, /the same file/);
});

test('a run that fails before it has read anything leaves its target alone', (t) => {
  const shell = workspace(t, FILES);
  for (const [line, status] of [
    ['dgst -out outside typo', 1],
    [`${ENC} -k x -in typo -out outside`, 1],
    ['sum typo -o outside', 1],
    ['export typo -o outside', 2],
    ['verify typo --report outside', 2],
    ['verify t --prometheus outside', 2],
    ['merge typo --report outside', 2],
  ]) {
    t.is(attempt(shell, 'outside', line).outcome, `${status} kept`, line);
  }
});

test('a path that is given twice is never dropped in silence', (t) => {
  const shell = workspace(t, FILES);
  t.like(shell('digestd bag create t --dest A --dest B; echo $? [AB]'), { stdout: '2 [AB]\n' });
  t.like(shell('digestd sum outside -oA -oB && echo [AB]'), {
    stdout: 'B\n',
    stderr: "digestd: '--output' was given more than once, and only the last counts\n",
  });
  t.notRegex(shell('digestd baseline t --passin pass:one --passin pass:two').stderr, /pass:/);
  t.like(shell('digestd sum -j1 -j2 -o list -o list outside'), { status: 0, stderr: '' });
  t.regex(shell('digestd enc -in names -in outside').stderr, /-in names is ignored/);
});

test('what a killed run left of its output is never listed', (t) => {
  const shell = workspace(t, { 't/a': 'abc', 't/mine.partial': '' });
  const survey = () =>
    shell(`digestd sum -r t; digestd sum --tree t; digestd sum -r t -o list; digestd sum --update list t
      cat list; digestd check --extra --root t --strip-prefix t list`).stdout;
  const before = survey();
  shell(`mkfifo pipe; "$NODE" "$CLI" sum pipe -o t/sums & until ls -A t | grep -q digestd; do sleep .01; done
    kill -9 $!; wait`);
  t.regex(shell('ls -A t').stdout, /^\.digestd-.*\.partial$/m);
  t.regex(before, /mine\.partial: OK/);
  t.is(survey(), before);
});

test('no baseline, group of duplicates or bag takes in a partial file', (t) => {
  const shell = workspace(t, {
    't/a': 'abc',
    't/.digestd-12-xyz.partial': 'abc',
    't/.digestd-damaged/20260101T000000.000Z.partial': 'abc',
  });
  t.regex(shell('digestd baseline t --db db').stdout, /^Recorded 1 file /);
  t.regex(shell('digestd verify t --db db').stdout, /^Passed: 1 ok;/);
  t.notRegex(shell('digestd duplicates t; digestd sum -r t').stdout, /partial/);
  t.regex(shell('digestd bag create t --dest b && digestd bag validate b').stdout, /bag: 1 file,/);
  t.regex(shell('digestd bag create t').stderr, /xyz.partial: an unfinished output/);
});
