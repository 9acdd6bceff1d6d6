import {
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ciTool, codeBlocks, needsCiTools, ROOT, run, unless } from '#testing';
import { buildTypes } from '../build/types.js';
import { makeApp, sharedFolder } from './scratch.js';

const app = sharedFolder(test);
buildTypes(join(makeApp(app), 'dist/types'));
mkdirSync(join(app, 'node_modules/@types'));
symlinkSync(join(ROOT, 'node_modules/@types/node'), join(app, 'node_modules/@types/node'));

const OUR_COMPILER = join(ROOT, 'node_modules/typescript/bin/tsc');

function compiles(t, compiler, flags, files) {
  const common = '--noEmit --strict --target es2022 --types node'.split(' ');
  const args = [compiler, ...common, ...flags.split(' '), ...files];
  const { status, stdout } = run(process.execPath, args, { cwd: app });
  t.is(status, 0, stdout);
}

test('the types hold for import and require', compiles, OUR_COMPILER, '--module nodenext', [
  'typed.mts',
  'typed.cts',
]);

unless(needsCiTools('typescript'), test)(
  'the types hold in TypeScript 5, with module commonjs',
  (t) => {
    writeFileSync(join(app, 'old.ts'), readFileSync(join(app, 'typed.mts')));
    compiles(t, ciTool('typescript/bin/tsc'), '--module commonjs --skipLibCheck', ['old.ts']);
  },
);

test("the manual's examples compile under strict", (t) => {
  const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];
  const files = pages.flatMap((page) => {
    const text = readFileSync(join(ROOT, page), 'utf8');
    const blocks = codeBlocks(text, '[jt]s');
    // The bundlers' recipes import no digestd, and are run by their own test.
    return blocks
      .filter(({ code }) => !/from '(esbuild|vite|webpack)'/.test(code))
      .map(({ code, line }) => {
        const file = `${page.replace('/', '-')}-${line}.mts`;
        writeFileSync(join(app, file), code);
        return file;
      });
  });
  t.true(files.length > 30);
  copyFileSync(join(ROOT, 'examples/example-engine.mjs'), join(app, 'example-engine.mjs'));
  compiles(t, OUR_COMPILER, '--module nodenext --skipLibCheck --allowJs', files);
});
