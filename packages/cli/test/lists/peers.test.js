import test from 'ava';
import { needsPrograms, oracleHex, unless } from '#testing';
import { needsCoreutils, workspace } from './support.js';

const FILES = { 'd/a': 'abc', 'd/two, words': 'x'.repeat(5000), 'd/caf\xc3\xa9': '' };

function passesUntilAFileChanges(t, write, check) {
  const shell = workspace(t, FILES);
  t.like(shell(`${write} > list`), { status: 0 });
  const before = shell(check);
  t.is(before.status, 0, before.stdout + before.stderr);
  t.is(shell(`printf abd > d/a; ${check}`).status, 1);
}

const THEIR_LISTS = [
  'openssl dgst -sha256 d/*',
  'openssl dgst -sha512 -r d/*',
  'for a in sha512-256 blake2b512 ripemd160 shake128 sm3; do openssl dgst -$a d/*; done',
  'cksum -a sm3 d/*',
  'rhash d/*',
  'rhash --simple d/*',
  'rhash -C -M -H d/*',
  'rhash --bsd --md4 --ripemd160 --whirlpool --blake2s --crc32c --sha3-224 d/*',
  "rhash --magnet -C -M -H --sha256 d/* | sed 's,dn=,&d%2F,'",
  'rhash --sfv --md5 d/*',
  'rhash --sfv -C -M -H d/*',
  'rhash --md5 --ed2k --tiger --tth --aich d/*',
  'rhash --all d/*',
  'hashdeep -l -c md5,tiger d/*',
  'gpg --homedir . --print-md sha512 d/*',
  'gpg --homedir . --print-mds d/*',
  'xxhsum -q d/*',
  'for h in 0 1 2 3; do xxhsum -q -H$h --tag d/*; xxhsum -q -H$h --tag --little-endian d/*; done',
  'hashdeep -r d',
  'hashdeep -l -c sha1,whirlpool d/*',
];

for (const write of THEIR_LISTS) {
  const [program] = /openssl|cksum|rhash|hashdeep|gpg|xxhsum/.exec(write);
  unless(program === 'cksum' ? needsCoreutils() : needsPrograms(program), test)(
    `checks the list of: ${write}`,
    (t) => passesUntilAFileChanges(t, write, 'digestd check list'),
  );
}

test('-a takes a family, as cksum does', (t) => {
  const shell = workspace(t, FILES);
  const list = ['sha3-224', 'sha3-512'].map((name) => `${oracleHex(name, 'abc')}  d/a\n`);
  t.like(shell('digestd check -a sha3', list.join('')), { status: 0, stderr: '' });
  t.is(shell('digestd sum -a sha3 -l 512 d/a').stdout, list[1]);
  t.regex(shell('digestd sum -a sha2 d/a').stderr, /needs --length, which is one of 224, 256/);
});

const OUR_LISTS = [
  ['--format gnu', 'sha256sum -c --strict list'],
  ['-a md5,sha512', 'rhash -c list'],
  ['--format sfv', 'rhash -c list'],
  ['--format hashdeep', 'hashdeep -alrk list d'],
  ['--format hashdeep -a whirlpool,sha1', 'hashdeep -c sha1,whirlpool -alrk list d'],
  ['-a md5,sm3,blake2b-128', 'cksum -c --strict list'],
  ['-a blake3', 'b3sum -c list'],
];

for (const [flags, check] of OUR_LISTS) {
  unless(needsPrograms(check.split(' ')[0]), test)(`${check} takes sum ${flags}`, (t) =>
    passesUntilAFileChanges(t, `digestd sum -r d ${flags}`, check),
  );
}

unless(needsPrograms('b3sum'), test)('the b3sum link has its keyed modes', (t) => {
  const shell = workspace(t, { a: 'abc', b: 'x'.repeat(300_000), key: 'k'.repeat(32) });
  const uses = ['--keyed a b <key', '--keyed -l 80 a <key', '--derive-key use a b - <b'];
  const misuses = ['--keyed a <a', '--keyed a <b', '--keyed <key', '--keyed --derive-key x a <key'];
  for (const args of [...uses, ...misuses]) {
    const { status, stdout } = shell(`b3sum ${args}`);
    t.is(status === 0, uses.includes(args));
    t.like(shell(`as b3sum ${args}`), { status, stdout }, args);
  }
});
