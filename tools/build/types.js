import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { DIST, MODULES, ROOT } from './paths.js';

/** Writes the declarations that the package ships. */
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
}
