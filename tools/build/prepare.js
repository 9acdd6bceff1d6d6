// npm runs this before it packs, and when it installs in a clone or from a git URL.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DIST } from './paths.js';
import { setUp } from './set-up.js';
import { buildTypes } from './types.js';

await setUp();
buildTypes();
writeFileSync(
  join(DIST, 'digestd.1'),
  execFileSync(process.execPath, [join(DIST, 'cli/main.js'), 'manual']),
);
