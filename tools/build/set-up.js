import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compilePkcs11, installDependencies, isPkcs11Uncompiled } from './dependencies.js';
import { withLock } from './lock.js';
import { ADDON_FILE, DIST, MODULES, ROOT } from './paths.js';

export const NX = join(MODULES, 'nx/dist/bin/nx.js');
/** A process for each plugin would double the time that nx takes to start. */
export const NX_SETTINGS = { NX_ISOLATE_PLUGINS: 'false', NX_LOAD_DOT_ENV_FILES: 'false' };

const STAMP = join(DIST, '.stamp');

/** nx takes a second to find that nothing is stale. This changes with any input of the build. */
function fingerprint() {
  const projects = [
    ...readdirSync(join(ROOT, 'packages')).map((name) => `packages/${name}`),
    'tools',
  ];
  const sources = [...projects.flatMap((name) => [`${name}/src`, `${name}/native`]), 'tools/build']
    .filter((folder) => existsSync(join(ROOT, folder)))
    .flatMap((folder) =>
      readdirSync(join(ROOT, folder), { recursive: true }).map((file) => `${folder}/${file}`),
    );
  const settings = ['nx.json', 'package.json', 'package-lock.json', 'tsconfig.json'];
  const inputs = [...sources, ...projects.map((name) => `${name}/project.json`), ...settings].map(
    (path) => {
      const stats = statSync(`${ROOT}/${path}`, { throwIfNoEntry: false });
      return `${path} ${stats?.size} ${stats?.mtimeMs}`;
    },
  );
  return [...inputs, process.env.CC, process.env.CFLAGS].join('\n');
}

async function isBuilt() {
  const stamp = existsSync(STAMP) && readFileSync(STAMP, 'utf8');
  if (stamp !== fingerprint()) return false;
  if (![MODULES, join(DIST, 'cli/main.js')].every(existsSync)) return false;
  // A compiler may have been installed since.
  return existsSync(ADDON_FILE) || !(await import('./addon.js')).findCompiler();
}

/**
 * Installs what is missing, and has nx build. Writes only to stderr.
 * @param {string[]} targets beside `build`
 * @param {() => Promise<boolean>} [isDone] asked when it is this process's turn
 */
export function build(targets, isDone) {
  return withLock('build', async () => {
    if (await isDone?.()) return;
    const stamp = fingerprint();
    rmSync(STAMP, { force: true });
    installDependencies();
    process.stderr.write('digestd: building\n');
    const { spawnSync } = await import('node:child_process');
    const args = [NX, 'run-many', '--output-style=static', '--targets', 'build', ...targets];
    const env = { FORCE_COLOR: '0', ...process.env, ...NX_SETTINGS };
    const { status, stdout, stderr } = spawnSync(process.execPath, args, {
      cwd: ROOT,
      env,
      maxBuffer: 1 << 30,
    });
    const said = `${stdout}${stderr}`;
    // nx warns of each task that failed, and the compiler of what it doubts. The rest is routine.
    const warnings = said.split(/^(?=> nx run | NX )/m).filter((part) => /warning/i.test(part));
    process.stderr.write(warnings.join('') || (status === 0 ? '' : said));
    if (status !== 0) throw new Error('the build failed');
    if (!existsSync(ADDON_FILE))
      (await import('./addon.js')).warnNoAddon('no C compiler was found');
    writeFileSync(STAMP, stamp);
  });
}

/**
 * Builds if anything is stale.
 * @param {boolean} usesPkcs11 its binding is the one dependency that has to be compiled
 */
export async function setUp(usesPkcs11) {
  if (!(await isBuilt())) await build([], isBuilt);
  if (usesPkcs11 && isPkcs11Uncompiled()) {
    await withLock('pkcs11js', () => isPkcs11Uncompiled() && compilePkcs11());
  }
}
