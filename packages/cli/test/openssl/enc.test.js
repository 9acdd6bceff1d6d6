import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import {
  CLI,
  digestd,
  needsPrograms,
  seededBytes,
  start,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { BOTH_PROVIDERS, openssl, runBoth } from '../../../../tools/testing/openssl-command.js';

const withOpenssl = unless(needsPrograms('openssl'), test);
const PLAIN = seededBytes(70_001);
const KEY = `-K ${'0f'.repeat(16)} -iv ${'a5'.repeat(16)}`;
const SALT = '-S 0123456789abcdef';
const words = (line) => ['enc', ...line.split(' ')];

function compare(t, status, lines, options) {
  for (const line of lines) {
    const [ours, theirs] = runBoth(words(line), { input: PLAIN.subarray(0, 100), ...options });
    t.is(theirs.status, status, line);
    t.is(ours.status, status, line);
    if (status === 0) t.is(ours.stdout, theirs.stdout, line);
  }
}

for (const line of [
  '-aes-256-cbc -pass pass:sesame',
  '-aes-256-cbc -pbkdf2 -a -pass pass:sésame',
  '-aes-128-ctr -iter 7 -md sha512 -a -A -k sesame',
  '-aes-192-cfb8 -md md5 -nosalt -k sesame',
  '-aes-128-ecb -pbkdf2 -base64 -k sesame',
  '-des3 -md sha1 -k sesame',
  `-bf -pbkdf2 ${SALT} -k sesame`,
  '-des-ofb -md md4 -k sesame',
  `-aes128 ${KEY}`,
  '-a',
]) {
  withOpenssl(`each side decrypts what the other made with ${line}`, (t) => {
    const args = [...words(line), ...BOTH_PROVIDERS];
    const ours = (more, input) => {
      const { status, stdout, stderr } = digestd([...args, ...more], { input, encoding: 'buffer' });
      t.is(status, 0, `${stderr}`);
      return stdout;
    };
    for (const input of [PLAIN, Buffer.alloc(0)]) {
      t.deepEqual(openssl([...args, '-d'], { input: ours([], input) }), input);
      t.deepEqual(ours(['-d'], openssl(args, { input })), input);
    }
  });
}

withOpenssl('with no random salt, the output is that of openssl', (t) => {
  compare(t, 0, [
    `-aes128 ${KEY} -a`,
    `-aes128 ${KEY} -a -A`,
    '-aes-128-ofb -K 012 -iv 0123456789012345678901234567890123456789 -nosalt -p -a',
    '-aes-128-ecb -K 01 -iv 02',
    `-aes256 -k sesame ${SALT} -P`,
    '-aes256 -k sesame -S 01 -pbkdf2 -P',
    '-aes128 -k sesame -nosalt -iv 02',
    '-aes128 -k sesame -nosalt -K 02',
    '-aes128 -pass pass: -nosalt',
    '-aes128 -d -e -k one -pass pass:two -nosalt',
    '-none',
  ]);
  const lines = [`-aes128 ${KEY} -nopad`, `-aes128 ${KEY} -nopad -d`];
  compare(t, 0, lines, { input: PLAIN.subarray(0, 64) });
  const salted = openssl(words('-aes128 -k sesame'), { input: PLAIN.subarray(0, 5) });
  compare(t, 0, ['-aes128 -d -k sesame -P'], { input: salted });
});

withOpenssl('a password gives the key that it does in openssl, from every source', (t) => {
  const cwd = tempFolder(t);
  const files = {
    plain: 'sesame\nrest',
    crlf: 'sesame\r\n',
    bom: '\ufeffsesame',
    long: 'x'.repeat(2000),
    utf16: Buffer.from('\ufeffsesame', 'utf16le'),
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  const sources = [
    ...Object.keys(files).map((name) => `-pass file:${name}`),
    '-kfile crlf',
    '-pass env:PASS',
    '-pass stdin',
    '-pass fd:0 -in plain',
  ];
  const lines = sources.map((source) => `-aes128 -nosalt -iter 1 ${source}`);
  compare(t, 0, lines, { cwd, env: { PASS: 'sésame' }, input: 'sesame\nthe data' });
  t.regex(digestd(words(lines[1]), { cwd, input: '' }).stderr, /carriage return/);
});

withOpenssl('what fails in openssl fails here', (t) => {
  const lines = [
    '-aes-256-gcm -k sesame',
    '-aes-265-cbc -k sesame',
    '-aes128 -K 01',
    '-aes128 -K 0g -iv 00',
    '-aes128 -k sesame -iter 0',
    '-aes128 -k sesame -md absent',
    '-aes128 -k sesame -d',
    '-aes128 -pass sesame',
    '-aes128 -pass env:ABSENT',
    '-aes128 -pass file:/dev/null',
    `-aes128 ${KEY} -nopad`,
    `-aes128 ${KEY} -d`,
    `-aes128 ${KEY} -in absent`,
    `-aes128 ${KEY} operand`,
    '-bf -provider default -k sesame',
  ];
  compare(t, 1, lines, { cwd: tempFolder(t) });
  compare(t, 1, ['-aes128 -k sesame -d', `-aes128 ${KEY} -d`], { input: '' });
});

test('a failed decryption leaves no -out file, and keeps an old one', (t) => {
  const cwd = tempFolder(t);
  const options = `-aes256 -pbkdf2 ${SALT} -a`;
  const sealed = digestd(words(`${options} -k sesame`), { input: PLAIN }).stdout;
  const decrypt = (password, input) =>
    digestd(words(`-d ${options} -k ${password} -out plain`), { cwd, input });
  for (const [password, input, message] of [
    ['barley', sealed, /bad decrypt: The padding is wrong/],
    ['sesame', sealed.slice(0, 65 * 1000 + 4), /bad decrypt: .* cut off/],
    ['sesame', `${sealed.slice(0, 9000)}*${sealed.slice(9000)}`, /not base64/],
  ]) {
    const { status, stderr } = decrypt(password, input);
    t.is(status, 1);
    t.regex(stderr, message);
    t.deepEqual(readdirSync(cwd), []);
  }
  t.is(decrypt('sesame', `\ufeff${sealed.replaceAll('\n', '\r\n')}`).status, 0);
  t.is(decrypt('barley', sealed).status, 1);
  t.deepEqual(readFileSync(join(cwd, 'plain')), PLAIN);
});

test('a file can be encrypted and decrypted in place, on any engine', (t) => {
  const cwd = tempFolder(t);
  writeFileSync(join(cwd, 'file'), PLAIN);
  const options = '-aes256 -iter 1 -k sesame -in file -out file';
  t.like(digestd(words(`${options} -engine noble`), { cwd }), { status: 0, stderr: '' });
  t.is(readFileSync(join(cwd, 'file')).toString('latin1', 0, 8), 'Salted__');
  t.is(digestd(words(`${options} -d`), { cwd }).status, 0);
  t.deepEqual(readFileSync(join(cwd, 'file')), PLAIN);
});

test('what would lose data or leave it plain is refused, and no error shows a secret', (t) => {
  for (const line of [
    '-k sesame',
    `-aes128 ${KEY} -in .`,
    '-aes128 -pass sesame',
    '-aes128 -K sesame -iv 00',
  ]) {
    const { status, stdout, stderr } = digestd(words(line), { input: 'plain' });
    t.deepEqual({ status, stdout }, { status: 1, stdout: '' });
    t.notRegex(stderr, /sesame/);
  }
});

const needsLinuxScript = process.platform === 'linux' ? needsPrograms('script') : 'needs Linux';

unless(needsLinuxScript, test)(
  'on a terminal, the password is asked twice and not shown',
  async (t) => {
    const cwd = tempFolder(t);
    writeFileSync(join(cwd, 'plain'), 'abc');
    const command = '"$NODE" "$CLI" enc -aes128 -pbkdf2 -in plain -out sealed';
    const env = { NODE: process.execPath, CLI, SHELL: '/bin/sh' };
    const { child, output, exited } = start(t, 'script', ['-qec', command, '/dev/null'], {
      cwd,
      env,
    });
    await waitFor('the prompt', () => output.stdout.includes('encryption password:'));
    child.stdin.write('sesamx\x7fe\r');
    await waitFor('the second prompt', () => output.stdout.includes('Verifying'));
    child.stdin.write('sesame\r');
    t.is(await exited, 0);
    t.notRegex(output.stdout, /sesam/);
    t.is(digestd(words('-d -aes128 -pbkdf2 -k sesame -in sealed'), { cwd }).stdout, 'abc');
  },
);
