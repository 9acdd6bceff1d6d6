import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { ROOT, run, tempFolder } from '#testing';

const PROJECTS = readdirSync(join(ROOT, 'packages')).map((name) =>
  JSON.parse(readFileSync(join(ROOT, 'packages', name, 'project.json'), 'utf8')),
);

/** Those of `files` in which the linter finds fault, by a rule of this name. */
function refused(t, rule, files) {
  const cwd = tempFolder(t);
  for (const name of [
    'biome.json',
    '.gitignore',
    'package.json',
    'tsconfig.json',
    'tools/may-import.grit',
  ]) {
    cpSync(join(ROOT, name), join(cwd, name));
  }
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), text);
  }
  const args = ['lint', '--reporter=github', '--max-diagnostics=none', 'packages'];
  const { stdout } = run(join(ROOT, 'node_modules/.bin/biome'), args, { cwd });
  return Object.keys(files).filter((name) => stdout.includes(`${rule},file=${cwd}/${name},`));
}

// nx trusts the dependencies that a project declares, so the linter must allow no others.
test('a package may import what its project.json declares, and nothing else of ours', (t) => {
  const files = {};
  const forbidden = [];
  for (const { name, implicitDependencies } of PROJECTS) {
    for (const other of PROJECTS) {
      const file = `packages/${name}/src/${other.name}.ts`;
      files[file] = `import '#${other.name}';`;
      if (![name, ...implicitDependencies].includes(other.name)) forbidden.push(file);
    }
  }
  t.deepEqual(refused(t, 'plugin', files), forbidden);
});

test('no other way to import gets round the rule', (t) => {
  const lines = [
    "import type { Engine } from '#engines/pool';",
    "export * from '#engines';",
    "import('#engines');",
    "require('#engines');",
    "import '../../engines/src/index.js';",
    "import 'digestd/engines';",
  ];
  const files = Object.fromEntries(lines.map((line, at) => [`packages/bio/src/${at}.ts`, line]));
  t.deepEqual(refused(t, 'plugin', files), Object.keys(files));
});

test('a circle is refused, even one of types or through a #name', (t) => {
  const files = {
    'packages/bio/src/a.ts': "import type { B } from './b.js'; export type A = B[];",
    'packages/bio/src/b.ts': "import type { A } from './a.js'; export type B = { a: A };",
    'packages/integrity/src/index.ts':
      "export type { Part } from '#integrity/part'; export type Whole = 1;",
    'packages/integrity/src/part/index.ts':
      "import type { Whole } from '#integrity'; export type Part = Whole;",
  };
  t.deepEqual(refused(t, 'noImportCycles', files), Object.keys(files));
});
