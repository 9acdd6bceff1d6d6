import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './paths.js';

export const MANIFEST = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** What users can import. `./dist/sdk/public.js` has the `project` sdk and the `stem` public. */
export const PUBLIC_ENTRIES = Object.entries(MANIFEST.exports).flatMap(([subpath, targets]) => {
  const [, project, stem] = /^\.\/dist\/(\w+)\/(\w+)\.js$/.exec(targets['module-sync']) ?? [];
  return project && stem ? { subpath, project, stem } : [];
});

/** @type {import('rolldown').TransformOptions} */
export const TRANSFORM = {
  target: 'node20',
  define: { PACKAGE_VERSION: JSON.stringify(MANIFEST.version) },
};
