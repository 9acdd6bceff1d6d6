import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileModule, installDependencies, isUncompiled } from './dependencies.js';
import { withLock } from './lock.js';
import { ADDON_FILE, DIST, MODULES, ROOT } from './paths.js';

const STAMP = join(DIST, '.stamp');

/** Changes with any input of the build. */
function fingerprint() {
  const packages = readdirSync(join(ROOT, 'packages'));
  const sources = packages.flatMap((name) => [`packages/${name}/src`, `packages/${name}/native`]);
  const files = [...sources, 'tools/src', 'tools/build']
    .map((folder) => join(ROOT, folder))
    .filter((folder) => existsSync(folder))
    .flatMap((folder) =>
      readdirSync(folder, { recursive: true }).map((file) => `${folder}/${file}`),
    );
  const inputs = [...files, join(ROOT, 'package-lock.json')].map((path) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    return `${path} ${stats?.size} ${stats?.mtimeMs}`;
  });
  return [...inputs, process.env.CC, process.env.CFLAGS].join('\n');
}

/** @param {string} wanted */
async function isBuilt(wanted) {
  const stamp = existsSync(STAMP) && readFileSync(STAMP, 'utf8');
  if (stamp !== wanted || ![MODULES, join(DIST, 'cli/main.js')].every(existsSync)) return false;
  // A compiler may have been installed since.
  return existsSync(ADDON_FILE) || !(await import('./addon.js')).findCompiler();
}

/**
 * Installs and builds what is missing, and writes only to stderr.
 * @param {import('./dependencies.js').CompiledModule[]} modules those that the caller will load
 */
export async function setUp(modules = []) {
  const wanted = fingerprint();
  if (!(await isBuilt(wanted))) {
    await withLock('build', async () => {
      if (await isBuilt(wanted)) return;
      rmSync(STAMP, { force: true });
      installDependencies();
      process.stderr.write('digestd: building\n');
      await (await import('./projects.js')).buildProjects();
      writeFileSync(STAMP, wanted);
    });
  }
  for (const name of modules.filter(isUncompiled)) {
    await withLock(name, () => isUncompiled(name) && compileModule(name));
  }
}
