import test from 'ava';
import { Base64Bio, MemoryBio, NonBlockingTestBio } from 'digestd/bio';
import fc from 'fast-check';
import { seededBytes } from '#testing';
import { chainOf, coded, readAll } from './helpers/bio.js';

const data = seededBytes(200);
const line = data.toString('base64');
const lines = line.replace(/.{1,64}/g, '$&\n');
const pem = `-----BEGIN THING-----\n${lines}-----END THING-----\n`;

/** With a seed, the text arrives a few bytes at a time, between retries. */
function decode(text, seed) {
  const trickle = seed === undefined ? [] : [new NonBlockingTestBio(seed)];
  return readAll(chainOf(new Base64Bio(), ...trickle, MemoryBio.from(text)));
}

const READABLE = {
  'one long line': line,
  'CRLF line ends': lines.replaceAll('\n', '\r\n'),
  'CR line ends in PEM': pem.replaceAll('\n', '\r'),
  'indented, with blank lines': `\n\n${lines.replace(/^/gm, ' \t')}\n\n`,
  'a byte order mark': `\ufeff${lines}`,
  'PEM after a byte order mark, with text after it': `\ufeff\r\n${pem}Regards!`,
  'UTF-16, as PowerShell saves it': Buffer.from(`\ufeff${lines}`, 'utf16le'),
  'big-endian UTF-16': Buffer.from(`\ufeff${pem}`, 'utf16le').swap16(),
  'two encodings joined': data.toString('base64', 0, 100) + data.toString('base64', 100),
};

for (const [name, text] of Object.entries(READABLE)) {
  test(`reads ${name}`, async (t) => {
    for (const seed of [undefined, 1, 2, 3]) t.deepEqual(await decode(text, seed), data);
  });
}

const UNREADABLE = {
  'a stray character': ['QUJD\nRE*G', coded('BAD_BASE64', /line 2 has the byte 0x2a/)],
  'the URL alphabet': ['QU-_', coded('BAD_BASE64')],
  'padding in the wrong place': ['QU=D', coded('BAD_BASE64')],
  'too much padding': ['Q===', coded('BAD_BASE64')],
  'binary data': [Buffer.from('ff00', 'hex'), coded('BAD_BASE64', /0xff/)],
  'half a byte order mark': [Buffer.from('ff', 'hex'), coded('TRUNCATED')],
  'half a UTF-16 character': [Buffer.from('fffe41', 'hex'), coded('BAD_BASE64')],
  'a last line with no first': ['QUJD\n-----END THING-----', coded('BAD_BASE64')],
  'a first line after data': [`QUJD\n${pem}`, coded('BAD_BASE64')],
  'a first line with no end': [`-----BEGIN ${'A'.repeat(2000)}`, coded('BAD_BASE64', /longer/)],
  'a part of a group': ['QUJDRA', coded('TRUNCATED')],
  'PEM with no last line': [pem.slice(0, 87), coded('TRUNCATED', /END/)],
};

for (const [name, [text, expected]] of Object.entries(UNREADABLE)) {
  test(`refuses ${name}`, async (t) => {
    for (const seed of [undefined, 1, 2]) await t.throwsAsync(decode(text, seed), expected);
  });
}

test('fuzzed text is decoded exactly or refused, however it is split', async (t) => {
  const piece = fc.constantFrom(
    'QUJD',
    'QUJD',
    'QQ==',
    'QUI=',
    'Q',
    '=',
    '\n',
    ' ',
    '-',
    '\0',
    'é',
  );
  const valid = /^(?:[A-Z]{4}|[A-Z]{3}=|[A-Z]{2}==)*$/;
  const property = fc.asyncProperty(fc.array(piece), fc.nat(), async (pieces, seed) => {
    const packed = pieces.join('').replace(/[ \n]/g, '');
    const groups = (packed.match(/..../g) ?? []).map((group) => Buffer.from(group, 'base64'));
    for (const split of [undefined, seed]) {
      const result = await decode(pieces.join(''), split).catch((error) => error.code);
      if (valid.test(packed)) t.deepEqual(result, Buffer.concat(groups));
      else t.regex(result, /^ERR_DIGESTD_(BAD_BASE64|TRUNCATED)$/);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('a long write gives the same text as a short one would, in both forms', async (t) => {
  const long = seededBytes(1_500_001);
  for (const newlines of [true, false]) {
    const memory = new MemoryBio();
    const chain = new Base64Bio({ newlines }).push(memory);
    await chain.write(long.subarray(0, 1));
    t.is(await chain.wpending(), 1);
    await chain.write(long.subarray(1));
    await chain.end();
    const text = long.toString('base64');
    t.true(String(memory.getBuffer()) === (newlines ? text.replace(/.{1,64}/g, '$&\n') : text));
    t.true((await readAll(chain)).equals(long));
  }
});
