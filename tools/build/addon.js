import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, renameSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from './paths.js';

export const NATIVE_SOURCE = join(ROOT, 'packages/engines/native');
export const ADDON_FILE = join(
  ROOT,
  `dist/native/digestd-${process.platform}-${process.arch}.node`,
);
const OBJECTS = join(ROOT, '.cache/objects');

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

/** @param {string[]} args */
async function cc(args) {
  const extraFlags = process.env.CFLAGS?.split(/\s+/).filter(Boolean) ?? [];
  const { stderr } = await promisify(execFile)(process.env.CC ?? 'cc', [...args, ...extraFlags]);
  process.stderr.write(stderr);
}

/** Compiles the C files that changed, and links the addon. */
export async function buildAddon() {
  const headers = createRequire(import.meta.url)('node-api-headers').include_dir;
  const files = readdirSync(NATIVE_SOURCE, { recursive: true, encoding: 'utf8' });
  /** @param {string} file */
  const changedMs = (file) => modifiedMs(join(NATIVE_SOURCE, file));
  const headersChangedMs = Math.max(...files.filter((file) => file.endsWith('.h')).map(changedMs));
  const units = files
    .filter((file) => file.endsWith('.c'))
    .map((file) => ({ file, object: join(OBJECTS, `${file.replaceAll('/', '-')}.o`) }));
  const stale = units.filter(
    ({ file, object }) => modifiedMs(object) <= Math.max(headersChangedMs, changedMs(file)),
  );

  mkdirSync(OBJECTS, { recursive: true });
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
