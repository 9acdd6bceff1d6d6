import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { checkList } from 'digestd/integrity';
import { oracleHex } from '#testing';
import { checkText, FILES, FIXTURES, fixture, MD5, makeTree, SHA256 } from './support.js';

const utf16 = (text) => Buffer.from(text, 'utf16le');
const SAVED_AS = {
  'as it is': (text) => text,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'no last line end': (text) => text.trimEnd(),
  'UTF-8 with a BOM': (text) => `\ufeff${text}`,
  'UTF-16LE': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 with no BOM': utf16,
};

for (const name of readdirSync(FIXTURES)) {
  test(`${name} reads the same however it is saved`, async (t) => {
    const root = makeTree(t);
    for (const [how, save] of Object.entries(SAVED_AS)) {
      const { passed, said } = await checkText(t, root, save(fixture(name)));
      t.deepEqual(
        [...new Set(said)],
        Object.keys(FILES).map((file) => `ok ${file}`),
        how,
      );
      t.true(passed, how);
    }
  });

  test(`${name} finds a changed file`, async (t) => {
    const { passed, said } = await checkText(
      t,
      makeTree(t, { ...FILES, 'a.txt': 'abd' }),
      fixture(name),
    );
    t.is(said[0], 'failed a.txt');
    t.false(passed);
  });

  if (name.endsWith('.mhl')) continue;
  test(`${name} under a title fails on that line, and checks the rest`, async (t) => {
    const { passed, said } = await checkText(
      t,
      makeTree(t),
      `Checksums of the release\n${fixture(name)}`,
    );
    t.regex(said[0], /^1: /);
    t.is(new Set(said.filter((line) => line.startsWith('ok'))).size, 3);
    t.false(passed);
  });
}

const base64 = (hex) => Buffer.from(hex, 'hex').toString('base64');
const spaced = (hex) => hex.match(/../g).join(' ');
const blake2b128 = 'cf4ab791c62b8d2b2109c90275287816';
const blake3 = '6437b3ac38465133ffb63b75273a8db548c558465d79db03fd359c6cd5bd9d85';
const sha3 = oracleHex('sha3-256', 'abc');

const GOOD = [
  ['upper case and a binary marker', `${MD5.toUpperCase()} *a.txt\n`],
  ['comments and blank lines', `# made today\n\n  \n${MD5}  a.txt\n#${MD5}  gone\n`],
  ['NUL line ends', `${MD5}  a.txt\0${MD5}  a.txt\0`],
  ['mixed lengths and tags', `${MD5}  a.txt\n${SHA256}  a.txt\nSHA3-256 (a.txt) = ${sha3}\n`],
  ['two lists joined, each with a BOM', `\ufeff${MD5}  a.txt\n\ufeff${MD5}  a.txt\n`],
  ['spaces after a tagged digest', `MD5 (a.txt) = ${MD5}  \n`],
  ['spaces after an SFV digest', 'a.txt 352441C2  \n'],
  ['spaces after several digests', `a.txt  352441c2  ${MD5}  \n`],
  ['spaces in a CSV header', `" Algorithm ", Hash ,Path\nMD5,${MD5},a.txt\n`],
  ['a padded tag', `MD5   (a.txt) = ${MD5}\n`],
  ['tagged base64', `MD5 (a.txt) = ${base64(MD5)}\n`],
  ['a short BLAKE2b, tagged', `BLAKE2b-128 (a.txt) = ${blake2b128}\n`],
  ['a short BLAKE2b, by the name', `${blake2b128}  a.txt\n`, { name: 'B2SUMS' }],
  ['BLAKE3, by the name', `${blake3}  a.txt\n`, { name: 'B3SUMS' }],
  ['SHA-3, by the suffix', `${sha3}  a.txt\n`, { name: 'x-1.0.iso.sha3-256' }],
  [
    'an algorithm asked for, over the name',
    `${sha3}  a.txt\n`,
    { name: 'SHA256SUMS', algorithms: ['sha3-256'] },
  ],
  ['a tag, over the name', `MD5 (a.txt) = ${MD5}\n`, { name: 'SHA256SUMS' }],
  [
    'a short BLAKE3 that was asked for',
    `${blake3.slice(0, 32)}  a.txt\n`,
    { algorithms: ['blake3-128'] },
  ],
  ['SFV with no comment', 'a.txt 352441c2\n'],
  ['an SFV name that starts with #', 'a.txt 352441C2\n#1.txt 352441C2\n', {}, 2],
  ['an RHash name that starts with ;', `a.txt  352441c2  ${MD5}\n; x  352441c2  ${MD5}\n`, {}, 2],
  ['a GNU name that is a digest', `${MD5}  ${MD5}\n`],
  ['a GNU name that ends like an SFV entry', `${MD5}  scan 20240101\n`],
  ['an SFV name that is a digest', `${MD5} 352441C2\n`, { name: 'x.sfv' }],
  ['a name with ") = " in it', `MD5 (x) = y) = ${MD5}\n`],
  ['a name with spaces at both ends', `${MD5}   pad \n`],
  [
    'old certutil',
    `MD5 hash of file a.txt:\r\n${spaced(MD5)}\r\nCertUtil: -hashfile command completed successfully.\r\n`,
  ],
  ['German certutil', `MD5-Hash von a.txt:\n${MD5}\nCertUtil: fertig.\n`],
  [
    'a CSV with #TYPE and its columns moved',
    `#TYPE FileHashInfo\nPath;Hash;Algorithm\n#1.txt;${MD5};MD5\n;;\n`,
    {},
    1,
  ],
  [
    'JSON with its version, and a field of a later release',
    `{"version":1,"path":"a.txt","mtime":0,"digests":{"md5":"${MD5}"}}\n`,
  ],
  ['a CSV with a further column', `Algorithm,Hash,Size,Path\nMD5,${MD5},3,a.txt\n`],
  ['a bare digest', ` ${MD5} \n`, { name: 'a.txt.md5' }],
  ['SRI', `sha256-${base64(SHA256)}\n`, { name: 'a.txt.sri' }],
  ["OpenSSL's digest of a pipe", `SHA2-256(stdin)= ${SHA256}\n`, { name: 'a.txt.sha256' }],
  ["old OpenSSL's digest of a pipe", `(stdin)= ${SHA256}\n`, { name: 'a.txt.sha256.txt' }],
  [
    'dash-escaped signed text',
    fixture('clearsigned.txt').replace(
      /# a.*\n.*/s,
      `- ${MD5}  a.txt \n-----BEGIN PGP SIGNATURE-----\n-----END PGP SIGNATURE-----\n`,
    ),
  ],
];
const ODD_NAMES = ['a.txt', '#1.txt', MD5, 'scan 20240101', 'x) = y', ' pad ', '; x'];

for (const [title, content, options, count] of GOOD) {
  test(`reads ${title}`, async (t) => {
    const root = makeTree(t, Object.fromEntries(ODD_NAMES.map((name) => [name, 'abc'])));
    const { passed, said } = await checkText(t, root, content, options);
    t.true(passed, said.join('\n'));
    if (count) t.is(said.length, count);
  });
}

const GOOD_LINE = `${MD5}  a.txt\n`;
const TABLE = 'Algorithm Hash Path\n--------- ---- ----\n';
const BAD = [
  ['a cut-off digest', `${GOOD_LINE}${MD5.slice(0, 30)}  a.txt\n`, /^2: no usual algorithm has 30/],
  [
    'a digest cut to the length of another',
    `${SHA256.slice(0, 32)}  a.txt\n`,
    /^1: SHA256 has 64 hex digits, not 32/,
    { name: 'SHA256SUMS' },
  ],
  ['a prefix of BLAKE3', `${blake3.slice(0, 32)}  a.txt\n`, /--length 128/, { name: 'B3SUMS' }],
  [
    'a tag that contradicts the request',
    `MD5 (a.txt) = ${MD5}\n`,
    /SHA256 was asked for/,
    { algorithms: ['sha256'] },
  ],
  ['an HMAC', `HMAC-SHA2-256(a.txt)= ${SHA256}\n`, /^1: it is an HMAC/],
  [
    'the digest that has no bytes',
    `${GOOD_LINE}NULL (a.txt) = 00\n`,
    /^2: the algorithm NULL is not/,
  ],
  ['plain cksum', '1219131554 3 a.txt\n', /^1: .*plain cksum/],
  ['plain cksum of 8 digits', '12191315 3 a.txt\n', /^1: .*plain cksum/],
  ['an unknown escape', `\\${MD5}  a\\t\n`, /^1: its name has an escape/],
  ['a reversed line in a GNU list', `${GOOD_LINE}${MD5} a.txt\n`, /^2: one space follows/],
  [
    'a line cut after its digest',
    `${GOOD_LINE}${MD5}\n`,
    /^2: it has a digest, but no name/,
    { name: 'a.txt.md5' },
  ],
  ['a bare digest with no file', `${MD5}\n`, /^1: it names no file/],
  [
    'a line past the limit',
    `${GOOD_LINE}${MD5}  ${'x'.repeat(300_000)}\n`,
    /^2: it is longer than 65536/,
  ],
  ['a stray NUL', `${GOOD_LINE}x\0y\n${GOOD_LINE}`, /^2: it has a NUL/],
  ['a run of NULs', `${GOOD_LINE}${'\0'.repeat(99)}${GOOD_LINE}`, /^2: it has a NUL/],
  [
    'entries behind a comment with another line end',
    `# x\r${MD5}  gone\r\n${GOOD_LINE}`,
    /^1: the list mixes/,
  ],
  [
    'a digest that PowerShell cut',
    `${TABLE}SHA512 ${SHA256}… a.txt\n`,
    /^3: PowerShell cut its digest/,
  ],
  ['a path that PowerShell cut', `${TABLE}MD5 ${MD5} a.txt...\n`, /^3: PowerShell cut its path/],
  [
    'a path that PowerShell dropped',
    `Algorithm Hash\n--------- ----\nMD5 ${MD5}\n`,
    /^3: PowerShell left its path out/,
  ],
  [
    'half a PowerShell entry',
    `${fixture('properties.txt')}Algorithm : MD5\n`,
    /lacks Algorithm, Hash or Path/,
  ],
  [
    'a certutil that failed',
    `${fixture('certutil.txt')}CertUtil: -hashfile command FAILED\n`,
    /^10: /,
  ],
  ['a CSV cut inside a quote', `${fixture('list.csv')}"MD5","${MD5}","a.t`, /never closed/],
  [
    'an entry after the signature',
    `${fixture('clearsigned.txt')}${GOOD_LINE}`,
    /^15: it is outside the signed text/,
  ],
  [
    'an entry among the PGP headers',
    fixture('clearsigned.txt').replace('Hash:', `${GOOD_LINE}Hash:`),
    /^2: it is not a PGP header/,
  ],
  [
    'cut-off armour',
    fixture('clearsigned.txt').split('-----BEGIN PGP SIGNATURE')[0],
    /armour is cut off/,
  ],
  [
    'a Release field of an unknown digest',
    `${fixture('release.txt')}Other:\n ${MD5} 3 a.txt\n`,
    /^10: its field names no known/,
  ],
  [
    'JSON of a later version',
    `{"version":2,"path":"a.txt","digests":{"md5":"${MD5}"}}\n`,
    /^1: its "version" is not 1/,
  ],
  ['an empty cell for a digest', 'Algorithm,Hash,Path\nMD5,,a.txt\n', /^2: its digest is empty/],
  ['a JSON array', `[${fixture('list.jsonl').split('\n')[0]}]`, /^1: .*one whole object on each/],
  ['a long title', `A${'é'.repeat(50)}\n${GOOD_LINE}`, /^1: Aé{20}\.\.\. is not/],
  ['a wrong size', fixture('hashdeep.txt').replace('3,', '4,'), /^failed a.txt/],
  ['a wrong second digest', fixture('hashdeep.txt').replace('ba78', 'ba79'), /^failed a.txt/],
  ['a repeat that differs', `${GOOD_LINE}${'0'.repeat(32)}  a.txt\n`, /^failed a.txt/],
  ['another algorithm of the same length', `${blake3}  a.txt\n`, /^failed a.txt/],
];

for (const [title, content, complaint, options] of BAD) {
  test(`fails ${title}`, async (t) => {
    const { passed, said } = await checkText(t, makeTree(t), content, options);
    t.regex(said.find((line) => !line.startsWith('ok ')) ?? 'no complaint', complaint);
    t.false(passed);
  });
}

test('a list with no entry is refused', async (t) => {
  const list = join(makeTree(t), 'list');
  for (const content of ['', '# nothing\n', '\ufeff', '%%%% HASHDEEP-1.0\n']) {
    writeFileSync(list, content);
    await t.throwsAsync(checkList(list), { code: 'ERR_DIGESTD_BAD_LIST' });
  }
});

test('a result says when only the length chose the algorithm', async (t) => {
  const root = makeTree(t);
  t.like((await checkText(t, root, `MD5 (a.txt) = ${MD5}\n${GOOD_LINE}`)).results, [
    { isAssumed: false },
    { algorithms: ['md5'], isAssumed: true },
  ]);
  t.like((await checkText(t, root, GOOD_LINE, { name: 'md5sum.txt' })).results, [
    { isAssumed: false },
  ]);
});
