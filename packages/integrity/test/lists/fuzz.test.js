import { readdirSync } from 'node:fs';
import test from 'ava';
import fc from 'fast-check';
import { LIST_FORMATS, listWriter } from '#integrity/formats';
import { ListReader } from '#integrity/lists';
import { findAlgorithm } from '#sdk';
import { seededBytes } from '#testing';
import { FIXTURES, fixture, MD5 } from './support.js';

async function read(chunks) {
  const items = [];
  try {
    const reader = new ListReader({ name: 'list', algorithms: [], takesCandidates: true });
    for await (const batch of reader.read(chunks)) items.push(...batch);
  } catch (error) {
    if (error.code !== 'ERR_DIGESTD_BAD_LIST') throw error;
    items.push({ kind: 'refusal', cause: error.message });
  }
  return items.filter(({ kind }) => kind !== 'assumed');
}

function cut(bytes, size) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
    bytes.subarray(at * size, (at + 1) * size),
  );
}

const PIECES = [
  ...' \t\n\r\\"\',;#*()=-:a\xff\xa0',
  '  ',
  ') = ',
  '\xc3\xa9',
  '\xef\xbb\xbf',
  MD5,
  'deadbeef',
  'MD5 (',
  '-----BEGIN PGP SIGNED MESSAGE-----',
  '%%%% HASHDEEP-1.0',
  'algorithm,hash,path',
  'magnet:?',
  ' ?MD5*',
  'XXH3_',
  'SIZE (a) = 1',
  'DIST a 1 ',
  '0A1B2C3D ',
  '# MD5 HASH',
  '<hash>',
  '&',
];
const oddName = fc
  .array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 5 })
  .map((pieces) => pieces.join(''));

for (const options of [
  ...LIST_FORMATS.map((format) => ({ format })),
  { zero: true },
  { format: 'bsd', zero: true },
]) {
  test(`any name that is written as ${JSON.stringify(options)} is read back`, async (t) => {
    const writer = listWriter(options);
    const digests = writer.algorithms.map((name) =>
      seededBytes(findAlgorithm(name).digestBytes).toString('hex'),
    );
    const holdsLineEnds = !['sfv', 'hashdeep'].includes(options.format);
    const names = fc.array(
      oddName.filter((name) => holdsLineEnds || !/[\n\r]/.test(name)),
      { minLength: 1, maxLength: 3 },
    );
    const property = fc.asyncProperty(names, async (written) => {
      const text = writer.header + written.map((name) => writer.line(name, 3, digests)).join('');
      const items = await read([Buffer.from(text, 'latin1')]);
      t.deepEqual(
        items.map(({ name, cause }) => cause ?? name.replace(/^\.\//, '')),
        written,
      );
    });
    await fc.assert(property, { seed: 1, numRuns: 1000 });
  });
}

test('a damaged list gives whole digests or complaints, however its bytes arrive', async (t) => {
  const sample = fc.constantFrom(
    ...readdirSync(FIXTURES).map((name) => Buffer.from(fixture(name)).toString('latin1')),
  );
  const edit = fc.tuple(fc.nat(1500), fc.nat(40), fc.constantFrom('', '\0', '\xff\xfe', ...PIECES));
  const property = fc.asyncProperty(
    sample,
    fc.array(edit, { maxLength: 4 }),
    fc.integer({ min: 7, max: 99 }),
    async (text, edits, chunkBytes) => {
      const damage = (whole, [at, length, piece]) =>
        whole.slice(0, at % whole.length) + piece + whole.slice((at % whole.length) + length);
      const bytes = Buffer.from(edits.reduce(damage, text), 'latin1');
      const items = await read([bytes]);
      t.deepEqual(await read(cut(bytes, chunkBytes)), items);
      for (const { algorithms, expected } of items.filter(({ kind }) => kind === 'entry')) {
        t.not(algorithms.length, 0);
        t.deepEqual(
          expected.map((hex) => hex.length / 2),
          algorithms.map((name) => findAlgorithm(name).digestBytes),
        );
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 4000 });
});

test('no parser takes long over the longest line', async (t) => {
  for (const name of readdirSync(FIXTURES)) {
    for (const piece of [' ', 'a ', '0A ', `${MD5} `, '(', ') = ', ':', '#\n']) {
      const line = `x${piece.repeat(60_000 / piece.length)}x\n`;
      t.not((await read([Buffer.from(line + fixture(name) + line)])).length, 0);
    }
  }
});

test('lines are counted across chunks, and past one that is too long', async (t) => {
  const lines = `${MD5}  é\n`.repeat(5000);
  for (const encoding of ['utf8', 'utf16le']) {
    const items = await read(
      cut(Buffer.from(`\ufeff${lines}${'x'.repeat(1 << 20)}\n${lines}`, encoding), 4099),
    );
    t.deepEqual(
      items.filter(({ name }) => name !== '\xc3\xa9').map(({ line }) => line),
      [5001],
    );
    t.is(items.at(-1).line, 10_001);
  }
});

test('a line reads the same after a plain entry, where a short cut is taken, as after a comment', async (t) => {
  const digest = fc.constantFrom(
    MD5,
    MD5.toUpperCase(),
    `${MD5.slice(1)}g`,
    `\xe1${MD5.slice(1)}`,
    MD5.slice(2),
    `\\${MD5}`,
    `#${MD5.slice(1)}`,
  );
  const name = fc.oneof(oddName, fc.constantFrom('', '\r', 'a\0b', 'ab\r'));
  const untagged = fc.tuple(digest, fc.constantFrom('  ', '  ', ' *', ' ', '\t '), name);
  const tagged = fc.tuple(
    fc.constantFrom('MD5 (', 'MD5 (', 'MD4 (', '\\MD5 (', 'MD5('),
    name,
    fc.constantFrom(') = ', ') = ', ')= '),
    digest,
    fc.constantFrom('', '', '\r'),
  );
  const line = fc
    .oneof(untagged, tagged, fc.constant([`MD5 (a) = ${MD5}`]))
    .map((parts) => `${parts.join('').replaceAll('\n', '')}\n`);
  const readWith = async (lines, gap) => {
    const text = `${`${MD5}  first\n`.repeat(99)}${lines.map((each) => gap + each).join('')}`;
    const items = await read([Buffer.from(text, 'latin1')]);
    return items.slice(99).map((item) => ({ ...item, line: (item.line - 99) / (gap ? 2 : 1) }));
  };
  const property = fc.asyncProperty(fc.array(line, { maxLength: 6 }), async (lines) =>
    t.deepEqual(await readWith(lines, ''), await readWith(lines, '#\n')),
  );
  await fc.assert(property, { seed: 1, numRuns: 3000 });
});
