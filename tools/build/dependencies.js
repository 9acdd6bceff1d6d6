import { spawnSync } from 'node:child_process';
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
  const flags = ['--loglevel=warn', '--no-audit', '--no-fund'];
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

/** Installs what the lock file names, but compiles nothing: see `compileModule`. */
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

/** The optional dependencies that take minutes to compile, and what each then has. */
const COMPILED_MODULES = {
  'better-sqlite3': 'build/Release/better_sqlite3.node',
  pkcs11js: 'build/Release/pkcs11.node',
};

/** @typedef {keyof typeof COMPILED_MODULES} CompiledModule */

/** @param {CompiledModule} name */
export function isUncompiled(name) {
  const folder = join(MODULES, name);
  return existsSync(folder) && !existsSync(join(folder, COMPILED_MODULES[name])) && !isLinked();
}

/**
 * A failure only warns: the commands that need the module say so themselves.
 * @param {CompiledModule} name
 */
export function compileModule(name) {
  process.stderr.write(`digestd: building ${name}, once; this can take a few minutes\n`);
  // Where Node came with its headers, node-gyp need not download them.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, 'include/node/node.h')) && { npm_config_nodedir: prefix };
  if (!npm(['rebuild', name], { JOBS: 'max', ...headers })) {
    process.stderr.write(`digestd: ${name} did not build; it needs python3, make and g++\n`);
  }
}
