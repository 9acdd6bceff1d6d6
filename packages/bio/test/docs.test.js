import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import * as bio from 'digestd/bio';
import { codeBlocks, needsPrograms, oracleHex, ROOT, run, tempFolder, unless } from '#testing';
import { identity } from './helpers/identity.js';

const page = readFileSync(join(ROOT, 'docs/bio.md'), 'utf8');

unless(needsPrograms('openssl'), test)(
  'each example in docs/bio.md runs, and ends by itself',
  (t) => {
    const cwd = tempFolder(t);
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/digestd'));
    identity(t, cwd);
    for (const { code: input } of codeBlocks(page, 'js')) {
      const { status, stderr } = run(process.execPath, ['--input-type=module'], { cwd, input });
      t.is(status, 0, `${input}\n${stderr}`);
    }
  },
);

test('docs/bio.md names each export', (t) => {
  t.deepEqual(
    Object.keys(bio).filter((name) => !page.includes(name)),
    [],
  );
});

const OUTPUTS = {
  source: `${oracleHex('sha256', Buffer.alloc(1_000_000))}\n`,
  sink: '0000 5347567362473873\n0008 49454a4a54773d3d\n0010 0a\n',
  filter: 'dIGEST Digest\n',
};

for (const [name, output] of Object.entries(OUTPUTS)) {
  test(`the example ${name} runs`, (t) => {
    t.is(run(process.execPath, [join(ROOT, `examples/bio/${name}.js`)]).stdout, output);
  });
}
