import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { DIST, MODULES, ROOT } from './paths.js';
import { PUBLIC_ENTRIES } from './public-entries.js';

/**
 * With `module: commonjs`, TypeScript knows no `#name`, and takes all that comes from one for `any`.
 * @param {string} folder
 */
function importByPath(folder) {
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    if (!name.endsWith('.d.ts')) continue;
    const file = join(folder, name);
    const text = readFileSync(file, 'utf8').replace(
      /(?<=(?:from |import\()['"])#(\w+)([\w/-]*)/g,
      (_, project, area) =>
        `./${relative(dirname(file), join(folder, project, 'src', area, 'index.js'))}`,
    );
    writeFileSync(file, text);
  }
}

/** Writes the declarations that the package ships: as CommonJS, which ES modules can import too. */
export function buildTypes(folder = join(DIST, 'types')) {
  rmSync(folder, { recursive: true, force: true });
  const args = [
    join(MODULES, 'typescript/bin/tsc'),
    '-p',
    'tsconfig.types.json',
    '--outDir',
    folder,
  ];
  execFileSync(process.execPath, args, { cwd: ROOT, stdio: ['ignore', 2, 2] });
  importByPath(folder);
  writeFileSync(join(folder, 'package.json'), '{ "type": "commonjs" }\n');
  for (const { project, stem } of PUBLIC_ENTRIES) {
    const wrapper = `export * from './${project}/src/${stem}.js';\n`;
    writeFileSync(join(folder, `${project}.d.mts`), wrapper);
  }
}
