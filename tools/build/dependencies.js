import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, lstatSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { MODULES, ROOT } from './paths.js';

/**
 * Runs the npm that started us, if one did. Its output goes to stderr, and stdin is left alone.
 * @param {string[]} args
 * @param {NodeJS.ProcessEnv} [env]
 */
function npm(args, env) {
  const script = process.env.npm_execpath;
  const [program, ...first] = script?.endsWith('npm-cli.js') ? [process.execPath, script] : ['npm'];
  // npm warns that SQLite's package asks for a later Node: see sqlite.js.
  const flags = ['--loglevel=error', '--no-audit', '--no-fund'];
  const { status } = spawnSync(program, [...first, ...args, ...flags], {
    cwd: ROOT,
    env: { ...env, ...process.env },
    stdio: ['ignore', 2, 2],
  });
  return status === 0;
}

/** @param {string} path */
function readJson(path) {
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : undefined;
}

/** A linked `node_modules` is someone else's: `npm ci` would empty it. */
function isLinked() {
  return lstatSync(MODULES, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
}

function matchesLockFile() {
  return Object.entries(readJson(join(ROOT, 'package-lock.json')).packages).every(
    ([path, { version, optional, devOptional, peer }]) => {
      const installed = readJson(join(ROOT, path, 'package.json'));
      return installed ? !path || installed.version === version : optional || devOptional || peer;
    },
  );
}

/** Installs what the lock file names, but compiles nothing: see `compilePkcs11`. */
export function installDependencies() {
  if (isLinked() || matchesLockFile()) return;
  process.stderr.write('digestd: installing dependencies\n');
  const args = [
    'ci',
    '--ignore-scripts',
    '--include=dev',
    '--include=optional',
    '--prefer-offline',
  ];
  // `npm pack --dry-run` hands its flag down, and needs real dependencies all the same.
  if (!npm([...args, '--no-dry-run'])) throw new Error('`npm ci` failed');
}

export function isPkcs11Uncompiled() {
  const folder = join(MODULES, 'pkcs11js');
  return (
    existsSync(folder) && !existsSync(join(folder, 'build/Release/pkcs11.node')) && !isLinked()
  );
}

/** A failure only warns: the commands that need the binding say so themselves. */
export function compilePkcs11() {
  process.stderr.write('digestd: building pkcs11js, once\n');
  // Where Node came with its headers, node-gyp need not download them.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, 'include/node/node.h')) && { npm_config_nodedir: prefix };
  if (!npm(['rebuild', 'pkcs11js'], { JOBS: 'max', ...headers })) {
    process.stderr.write('digestd: pkcs11js did not build; it needs python3, make and g++\n');
  }
}

/**
 * Gives the path of the tarball.
 * @param {string} folder a package
 * @param {string} into
 */
export function pack(folder, into) {
  const args = ['pack', '--json', '--pack-destination', into];
  const [{ filename }] = JSON.parse(execFileSync('npm', args, { cwd: folder, encoding: 'utf8' }));
  return join(into, filename);
}
