import { chmodSync, readFileSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { createBag } from 'digestd/integrity';
import fc from 'fast-check';
import { CLI, digestd, needsPrograms, run, unless } from '#testing';
import { digestdUnprivileged } from '../baseline/tree.js';
import { bagOf, declaration, entry, folderOf, judge, writeFiles } from './support.js';

const A = entry('data/a');
const DRAFT = { 'bagit.txt': declaration('0.97') };
const NFC = 'data/\u00e9\u00e9';
const NFD = 'data/e\u0301e\u0301';
const MIXED = 'data/\u00e9e\u0301';
const md5 = (text) => ({ 'manifest-md5.txt': text });
const info = (text) => ({ 'bag-info.txt': text });
const also = (path, written = path) => ({ [path]: 'a', ...md5(A + entry(written)) });
const encoded = (encoding, bytes) => ({ 'bagit.txt': declaration('1.0', encoding), ...md5(bytes) });
const partial = { ...also('data/b'), 'manifest-sha1.txt': entry('data/a', 'a', 'sha1') };

const VALID = {
  'mixed line ends': [
    {
      'data/b': 'a',
      'data/c': 'a',
      ...md5(`${A.trim()}\r${entry('data/b').trim()}\r\n\n${entry('data/c').trim()}`),
    },
  ],
  'a tab and upper case': [md5(`${A.slice(0, 32).toUpperCase()}\tdata/a\n`)],
  'a name that ends in a space': [also('data/b ')],
  'encoded names, decoded once': [also('data/%0A\n\r%41', 'data/%250A%0a%0D%41')],
  'a literal % before 1.0': [{ ...DRAFT, ...also('data/%25') }],
  'a backslash and dots in a real name': [also('data/..\\b')],
  'ISO-8859-1': [{ [NFC]: 'a', ...encoded('ISO-8859-1', Buffer.from(A + entry(NFC), 'latin1')) }],
  'UTF-16, little-endian': [encoded('UTF-16', Buffer.from(`\ufeff${A}`, 'utf16le'))],
  'UTF-16 with no mark': [encoded('UTF-16', Buffer.from(A, 'utf16le').swap16())],
  'one manifest of two before 1.0': [{ ...DRAFT, ...partial }],
  "Python's spelling of SHA-3": [{ 'manifest-sha3_256.txt': entry('data/a', 'a', 'sha3-256') }],
  'a folded value': [info('A: b\n  Payload-Oxum: 9.9\nPayload-Oxum: 1.1\n')],
  'a forgotten %25': [also('data/%25\n', 'data/%25%0A'), /^warning .*another spelling/],
  'another normal form': [also(MIXED, NFD), /^warning .*another spelling/],
  "Windows's separator": [md5(entry('data\\a')), /^warning .*another spelling/],
  'stray spaces after a name': [md5(entry('data/a \t')), /^warning .*another spelling/],
  'names that differ in case': [also('data/A'), /^warning data\/a .*cannot tell/],
};

const INVALID = {
  'a changed file': [{ 'data/a': 'b' }, /^corrupt data\/a MD5 is 92eb/],
  'a second manifest that disagrees': [
    { 'manifest-sha1.txt': entry('data/a', 'b', 'sha1') },
    /^corrupt data\/a SHA1/,
  ],
  'one manifest of two': [partial, /^unlisted data\/b not in manifest-sha1.txt$/],
  'an empty manifest': [md5(''), /^unlisted data\/a/],
  'a cut-off digest': [md5(A.slice(1)), /manifest-md5.txt:1 the digest has 31 digits/],
  'a title line': [md5(`Sums\n${A}`), /^malformed manifest-md5.txt:1 expected a digest/],
  'an overlong line': [md5(`${A}${'a'.repeat(70_000)}\n`), /:2 longer than 65536/],
  'endless bad lines': [md5('?\n'.repeat(9999)), /:100 .*\n.*too many bad lines to go on$/],
  'a byte order mark': [md5(`\ufeff${A}`), /^malformed .* byte order mark$/],
  'undeclared UTF-16': [md5(Buffer.from(`\ufeff${A}`, 'utf16le')), /is UTF-16/],
  'cut-off UTF-16': [encoded('UTF-16', Buffer.from([0xff, 0xfe, 0x41])), /is not UTF-16/],
  'an unknown encoding': [encoded('X-9', A), /^unsupported bagit.txt/],
  'a newer version': [{ 'bagit.txt': declaration('2.0') }, /^unsupported bagit.txt version 2.0/],
  'a third line in bagit.txt': [{ 'bagit.txt': `${declaration()}A: b\n` }, /just two lines/],
  'an unknown algorithm': [{ 'manifest-x9.txt': A }, /^unsupported manifest-x9.txt/],
  'a wrong Payload-Oxum': [info('payload-oxum: 2.1\n'), /is 2.1, but the payload's is 1.1/],
  'a repeated Payload-Oxum': [info('Payload-Oxum: 9.9\nPayload-Oxum: 1.1\n'), /repeated/],
  'a space before a colon': [info('A : b\n'), /^malformed bag-info.txt:1/],
  'a tag file among the payload': [md5(A + entry('bagit.txt', declaration())), /not under data/],
  'payload in a tag manifest': [{ 'tagmanifest-md5.txt': A }, /must not list data\/a/],
  'a tag manifest that omits a manifest': [{ 'tagmanifest-md5.txt': '' }, /^unlisted manifest-md5/],
  'two spellings to choose from': [{ [NFD]: 'a', ...also(NFC, MIXED) }, /could name/],
  'two spellings of one file': [{ [NFC]: 'a', ...md5(A + entry(NFC) + entry(NFD)) }, /twice/],
  'a file to fetch': [
    { ...md5(A + entry('data/b')), 'fetch.txt': 'urn:x 1 data/b\n' },
    /^missing data\/b still to be fetched/,
  ],
  'an unlisted file to fetch': [
    { 'fetch.txt': 'urn:x - data/b\n' },
    /fetch.txt:1 data\/b is not in/,
  ],
};

for (const [title, [files, findings = /^$/]] of Object.entries(VALID)) {
  test(`valid: ${title}`, async (t) => {
    const { valid, text } = await judge(bagOf(t, files));
    t.regex(text, findings);
    t.true(valid);
  });
}

for (const [title, [files, findings]] of Object.entries(INVALID)) {
  test(`invalid: ${title}`, async (t) => {
    const { valid, text } = await judge(bagOf(t, files));
    t.regex(text, findings);
    t.false(valid);
  });
}

test('a bag needs its declaration, its payload folder and a manifest', async (t) => {
  for (const name of ['bagit.txt', 'data', 'manifest-md5.txt']) {
    const root = bagOf(t, {});
    rmSync(join(root, name), { recursive: true });
    t.regex((await judge(root)).text, new RegExp(`^missing ${name.slice(0, 8)}`));
  }
});

test('absent names take no room in the heap, and each is told once', (t) => {
  const names = Array.from({ length: 2000 }, (_, at) => `data/${String(at).padEnd(20_000, 'x')}`);
  const root = bagOf(t, {
    ...md5(A + names.map((name) => entry(name)).join('')),
    'manifest-sha1.txt': entry('data/a', 'a', 'sha1') + entry(names[7], 'a', 'sha1'),
  });
  const env = { NODE_OPTIONS: '--max-old-space-size=24' };
  const lines = digestd(['bag', 'validate', root], { env })
    .stdout.replace(/x{9,}/g, '')
    .split('\n');
  t.regex(lines[7], /^missing +data\/7 .*manifest-md5.txt, manifest-sha1.txt/);
  t.regex(lines[2000], /^INVALID: .* has 2000 errors/);
});

test('among thousands of names, each fault is found', async (t) => {
  const names = Array.from({ length: 3000 }, (_, at) => `data/\u00e9${at}`);
  const listed = names.toReversed().filter((name) => !name.endsWith('1234'));
  const root = bagOf(t, {
    ...Object.fromEntries(names.map((name) => [name, name.endsWith('2999') ? 'b' : 'a'])),
    ...md5(A + [...listed, 'data/gone'].map((name) => entry(name.normalize('NFD'))).join('')),
  });
  const { text, files, errors } = await judge(root);
  t.regex(text, /\nmissing data\/gone .*\nunlisted data\/.1234 .*\ncorrupt data\/.2999 /);
  t.deepEqual([files, errors], [3000, 3]);
});

test('a manifest that ends in a huge hole is given up', async (t) => {
  const root = bagOf(t, {});
  truncateSync(join(root, 'manifest-md5.txt'), 2 ** 27);
  t.regex(
    (await judge(root)).text,
    /:2 longer than .*\nmalformed .* runs on for over 64 MiB[^\n]*$/,
  );
});

test('a CRLF across two reads is one line end', async (t) => {
  const { text } = await judge(bagOf(t, info(`A: ${'b'.repeat(65_532)}\r\nbad\r\n`)));
  t.regex(text, /^malformed bag-info.txt:2 [^\n]*$/);
});

unless(needsPrograms('strace', 'mkfifo'), test)('nothing outside the bag is opened', (t) => {
  const root = bagOf(t, {});
  const beside = writeFiles(join(root, '..'), { outside: 'a' });
  const paths = [
    join(beside, 'outside'),
    '../outside',
    'data/../../outside',
    '~/outside',
    'C:\\outside',
    '\\\\?\\outside',
    'data\\..\\..\\outside',
    '%HomeDrive%\\outside',
  ];
  const entries = paths.map((path) => entry(path)).join('');
  writeFiles(root, {
    ...md5(A + entries + entry('data/link') + entry('data/up/outside') + entry('data/pipe')),
    'tagmanifest-md5.txt': entries,
    'fetch.txt': paths.map((path) => `urn:x - ${path}\n`).join(''),
  });
  symlinkSync('../../outside', join(root, 'data/link'));
  symlinkSync('../..', join(root, 'data/up'));
  symlinkSync('../outside', join(root, 'bag-info.txt'));
  run('mkfifo', [join(root, 'data/pipe')]);
  const log = join(beside, 'calls');
  const traced = ['-fy', '-e', 'trace=open,openat', '-o', log, process.execPath, CLI];
  const { status, stdout } = run('strace', [...traced, 'bag', 'validate', root]);
  t.is(status, 1);
  t.is(stdout.match(/^unsafe/gm).length, 3 * paths.length + 4);
  t.regex(readFileSync(log, 'utf8'), /data\/a[">]/);
  t.notRegex(readFileSync(log, 'utf8'), /outside|data\/(link|up|pipe)|bag-info/);
});

test('a closed folder fails a bag only if the bag has files in it', (t) => {
  const tags = entry('manifest-md5.txt', A) + entry('notes/n');
  const root = bagOf(t, { 'lost+found/x': '', 'notes/n': 'a', 'tagmanifest-md5.txt': tags });
  for (const [folder, status, finding] of [
    ['lost+found', 0, /^warning +lost\+found\/ .*Permission denied/],
    ['notes', 1, /^unreadable +notes\/n /m],
    ['data', 1, /^unreadable +data\/ /],
  ]) {
    chmodSync(join(root, folder), 0);
    const result = digestdUnprivileged(['bag', 'validate', root]);
    chmodSync(join(root, folder), 0o700);
    t.regex(result.stdout, finding);
    t.is(result.status, status);
  }
});

test('a link within the bag is read as its file', async (t) => {
  const root = bagOf(t, md5(A + entry('data/b')));
  symlinkSync('a', join(root, 'data/b'));
  t.like(await judge(root), { valid: true, warnings: 1, files: 2 });
});

test('the command prints findings as text or JSON, and exits by the verdict', (t) => {
  const root = bagOf(t, {});
  t.like(digestd(['bag', 'validate', '-q', root]), { status: 0, stdout: '' });
  writeFiles(root, { 'data/\x1b[2J': '' });
  const { status, stdout } = digestd(['bag', 'validate', root]);
  t.is(status, 1);
  t.regex(stdout, /^unlisted +'data\/'\$'\\033''\[2J' .*\nINVALID: /);
  const lines = digestd(['bag', 'validate', '--json', root]).stdout.trim().split('\n');
  t.like(
    lines.map((line) => JSON.parse(line)),
    [{ path: 'data/\x1b[2J', status: 'unlisted' }, { summary: { valid: false, errors: 1 } }],
  );
  for (const args of [['validate', `${root}/no`], ['validate', '-a', 'md5', root], [root]]) {
    t.is(digestd(['bag', ...args]).status, 2);
  }
});

test('no damage to a tag file throws, or hides a changed file', async (t) => {
  const root = folderOf(t, { a: 'a', 'b%\n': 'b' });
  await createBag(root, { algorithms: ['md5'] });
  rmSync(join(root, 'tagmanifest-md5.txt'));
  writeFiles(root, { 'data/a': 'x', 'fetch.txt': 'urn:x 1 data/a\n' });
  const names = fc.constantFrom('bagit.txt', 'bag-info.txt', 'manifest-md5.txt', 'fetch.txt');
  const pieces = fc.oneof(
    fc.uint8Array({ maxLength: 6 }),
    fc.constantFrom('\r', '\n', '%', '%0A', ' *', '../', '\0', ':'),
  );
  const property = fc.asyncProperty(
    names,
    fc.nat(90),
    fc.nat(50),
    pieces,
    async (name, at, cut, piece) => {
      const path = join(root, name);
      const whole = readFileSync(path);
      writeFileSync(
        path,
        Buffer.concat([whole.subarray(0, at), Buffer.from(piece), whole.subarray(at + cut)]),
      );
      t.false((await judge(root)).valid);
      writeFileSync(path, whole);
    },
  );
  await fc.assert(property, { seed: 8493, numRuns: 400 });
});
