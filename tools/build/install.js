// Runs where the package is installed: keeps the addon that came with it if that loads, else builds
// one, else does without. It never fails the installation.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buildAddon, findCompiler, warnNoAddon } from './addon.js';
import { writeCodeCache } from './code-cache.js';
import { ADDON_FILE, CACHE, ROOT } from './paths.js';

/** A release has two for Linux, of which the product's own loader picks one. */
async function packedAddon() {
  return (await import('#system')).nativeFileIn(dirname(ADDON_FILE));
}

/** Tried in another process, since a library for another system can crash the one that loads it. */
async function addonLoads() {
  const probe = 'process.dlopen({ exports: {} }, process.argv[1])';
  return spawnSync(process.execPath, ['-e', probe, await packedAddon()]).status === 0;
}

async function rebuild() {
  rmSync(await packedAddon(), { force: true });
  const compiler = findCompiler();
  if (!compiler) throw new Error('none fits this system, and no C compiler was found');
  try {
    await buildAddon(compiler);
  } finally {
    rmSync(CACHE, { recursive: true, force: true });
  }
  if (await addonLoads()) return;
  rmSync(ADDON_FILE);
  throw new Error('the one built here does not load');
}

// In a clone, `prepare` comes next and builds everything.
const isClone = existsSync(join(ROOT, 'tools/build/build.js'));
if (!isClone) {
  if (!(await addonLoads())) await rebuild().catch((error) => warnNoAddon(error.message));
  writeCodeCache();
}
