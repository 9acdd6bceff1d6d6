import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { buildAddon, findCompiler, warnNoAddon } from './addon.js';
import { bundle, PROJECTS } from './bundle.js';
import { writeCodeCache } from './code-cache.js';
import { DIST } from './paths.js';

async function buildAddonIfPossible() {
  const compiler = findCompiler();
  if (compiler) await buildAddon(compiler);
  else warnNoAddon('no C compiler was found');
}

/** Builds `dist`. Without a C compiler, it has no addon. */
export async function buildProjects(projects = PROJECTS) {
  await Promise.all([
    ...projects.map(bundle),
    projects.includes('engines') && buildAddonIfPossible(),
  ]);
  if (!projects.includes('cli')) return;
  // npm sets this mode once, so a link to the command would stop working at the next build.
  chmodSync(join(DIST, 'cli/main.js'), 0o755);
  writeCodeCache();
}
