import { execFile, spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { mkdirSync, readdirSync, renameSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { ADDON_FILE, CACHE, NATIVE_SOURCE } from './paths.js';

// No -march: each kernel names its own target, and the CPU is asked at run time.
const COMPILE_FLAGS = ['-O3', '-std=gnu11', '-fPIC', '-fvisibility=hidden', '-pthread', '-Wall'];
const DEFINES = ['-D_GNU_SOURCE', '-D_FILE_OFFSET_BITS=64', '-DNAPI_VERSION=8'];
// Lane threads outlive the worker that loaded the addon, so it must never be unmapped.
const LINK_FLAGS =
  process.platform === 'darwin'
    ? ['-shared', '-undefined', 'dynamic_lookup']
    : ['-shared', '-pthread', '-Wl,-z,nodelete', '-ldl'];

/** @param {string} path */
function modifiedMs(path) {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

/** @param {string | undefined} text */
function words(text) {
  return text?.split(/\s+/).filter(Boolean) ?? [];
}

/** `CC`, which may have arguments of its own, or else the first usual name that runs. */
export function findCompiler() {
  if (process.platform === 'win32') return undefined;
  return (process.env.CC ? [process.env.CC] : ['cc', 'gcc', 'clang'])
    .map(words)
    .find(([program = '', ...args]) => spawnSync(program, [...args, '--version']).status === 0);
}

/**
 * Compiles the C files that changed, and links the addon.
 * @param {string[]} compiler
 */
export async function buildAddon([program = '', ...compilerArgs]) {
  const extraFlags = words(process.env.CFLAGS);
  /** @param {string[]} args */
  const cc = async (args) => {
    const { stderr } = await promisify(execFile)(program, [
      ...compilerArgs,
      ...args,
      ...extraFlags,
    ]);
    process.stderr.write(stderr);
  };
  // Objects from another compiler, other flags or another platform must not be reused.
  const recipe = [program, compilerArgs, extraFlags, COMPILE_FLAGS, DEFINES, basename(ADDON_FILE)];
  const objects = join(CACHE, 'objects', hash('sha1', JSON.stringify(recipe)).slice(0, 8));
  const headers = createRequire(import.meta.url)('node-api-headers').include_dir;
  const files = readdirSync(NATIVE_SOURCE, { recursive: true, encoding: 'utf8' });
  /** @param {string} file */
  const changedMs = (file) => modifiedMs(join(NATIVE_SOURCE, file));
  const headersChangedMs = Math.max(...files.filter((file) => file.endsWith('.h')).map(changedMs));
  const units = files
    .filter((file) => file.endsWith('.c'))
    .map((file) => ({ file, object: join(objects, `${file.replaceAll('/', '-')}.o`) }));
  const stale = units.filter(
    ({ file, object }) => modifiedMs(object) <= Math.max(headersChangedMs, changedMs(file)),
  );

  mkdirSync(objects, { recursive: true });
  const compileStale = async () => {
    for (let unit = stale.pop(); unit; unit = stale.pop()) {
      const source = join(NATIVE_SOURCE, unit.file);
      await cc([...COMPILE_FLAGS, ...DEFINES, `-I${headers}`, '-c', source, '-o', unit.object]);
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, compileStale));

  // Renamed into place: a running process may have the old file mapped.
  mkdirSync(dirname(ADDON_FILE), { recursive: true });
  const partial = `${ADDON_FILE}.${process.pid}`;
  await cc([...units.map(({ object }) => object), ...LINK_FLAGS, '-o', partial]);
  renameSync(partial, ADDON_FILE);
}

/** @param {string} reason */
export function warnNoAddon(reason) {
  process.stderr.write(
    `digestd: no native addon (${reason}). Digests are the same but slower, ` +
      'and the daemon cannot run.\n',
  );
}
