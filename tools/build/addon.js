// Compiles the C: for this machine with its own compiler, or for any target of cross.js with zig.
import { execFile, spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { basename, dirname, join, relative } from 'node:path';
import { promisify } from 'node:util';
import { ADDON_FILE, CACHE, NATIVE_SOURCE, ROOT } from './paths.js';

/**
 * @typedef {object} Target
 * @property {string} name as in its files' names, such as `linux-x64` or `linux-x64-musl`
 * @property {string} platform as `process.platform` gives it
 * @property {string[]} compiler the program, and its first arguments
 * @property {string[]} flags its last arguments
 * @property {Target} [forKernels] another compiler for them, with the same calling convention
 */

/** Where OpenSSL 3's headers are: with Node, unless that uses the system's OpenSSL. */
export const OPENSSL_HEADERS = [join(process.execPath, '../../include/node'), '/usr/include'].find(
  (folder) => existsSync(join(folder, 'openssl/core_dispatch.h')),
);

/**
 * The shared objects of `dist/native`. Each is linked from the C files that `sources` gives.
 * @type {{ file(target: Target): string, sources(): string[], platform?: string }[]}
 */
const LIBRARIES = [
  { file: ({ name }) => `digestd-${name}.node`, sources: () => cFilesIn(NATIVE_SOURCE) },
];
if (OPENSSL_HEADERS) {
  LIBRARIES.push({
    file: ({ name }) => `digestd-openssl-${name}.so`,
    sources: () => [
      ...cFilesIn(join(ROOT, 'packages/openssl-module/native')),
      ...cFilesIn(join(NATIVE_SOURCE, 'hash')).filter((file) => basename(file) !== 'binding.c'),
    ],
    platform: 'linux',
  });
}

const KERNELS = join(NATIVE_SOURCE, 'hash/kernels');

// No -march: each kernel names its own target, and the CPU is asked at run time.
const COMPILE_FLAGS = ['-O3', '-std=gnu11', '-fPIC', '-fvisibility=hidden', '-pthread', '-Wall'];
const DEFINES = ['-D_GNU_SOURCE', '-D_FILE_OFFSET_BITS=64', '-DNAPI_VERSION=8'];

const nodeApi = () => createRequire(import.meta.url)('node-api-headers');

/** @param {Target} target */
function compileFlags({ platform }) {
  if (platform !== 'win32') return [...COMPILE_FLAGS, ...DEFINES];
  // For os/windows.c, which imports them itself.
  const functions = Object.values(nodeApi().symbols.v8).flat();
  const list = `-DNODE_API_FUNCTIONS(X)=${functions.map((name) => `X(${name})`).join('')}`;
  return [...COMPILE_FLAGS, ...DEFINES, '-DBUILDING_NODE_EXTENSION', list];
}

/** @param {Target} target */
function linkFlags({ platform }) {
  if (platform === 'darwin') return ['-shared', '-undefined', 'dynamic_lookup'];
  if (platform === 'win32') return ['-shared', '-lntdll'];
  // Lane threads outlive the worker that loaded the addon, so it must never be unmapped.
  return ['-shared', '-pthread', '-Wl,-z,nodelete', '-ldl'];
}

/** @param {string} folder */
function cFilesIn(folder) {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.c'))
    .map((file) => join(folder, file))
    .sort();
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
 * The text of a C file, and of each header of ours that it reaches.
 * @param {string} source
 */
function textsOf(source) {
  const texts = new Map([[source, readFileSync(source, 'latin1')]]);
  for (const [file, text] of texts) {
    for (const [, name = ''] of text.matchAll(/^ *# *include "(.+?)"/gm)) {
      const header = join(dirname(file), name);
      if (!texts.has(header) && existsSync(header))
        texts.set(header, readFileSync(header, 'latin1'));
    }
  }
  return [...texts.values()];
}

/**
 * @param {Target} target
 * @param {string[]} args
 */
async function cc({ compiler: [program = '', ...first], flags }, args) {
  const { stderr } = await promisify(execFile)(program, [...first, ...args, ...flags]);
  process.stderr.write(stderr);
}

/**
 * Gives each source's object. One is named after all that went into it, so only new ones are made.
 * @param {Target} target
 * @param {string[]} sources
 */
async function compile(target, sources) {
  const headers = [`-I${nodeApi().include_dir}`];
  if (OPENSSL_HEADERS?.endsWith('node')) headers.push('-isystem', OPENSSL_HEADERS);
  const flags = compileFlags(target);
  const [program = '', ...first] = target.compiler;
  const [version] = `${spawnSync(program, [...first, '--version']).stdout}`.split('\n');
  const recipe = hash('sha1', JSON.stringify([target, version, flags])).slice(0, 8);
  const folder = join(CACHE, 'objects', `${target.name}-${recipe}`);
  const objects = new Map(
    sources.map((source) => {
      const key = hash('sha1', JSON.stringify([relative(ROOT, source), textsOf(source)]));
      return [source, join(folder, `${basename(source, '.c')}-${key.slice(0, 16)}.o`)];
    }),
  );

  mkdirSync(folder, { recursive: true });
  const missing = [...objects].filter(([, object]) => !existsSync(object));
  const compileMissing = async () => {
    for (let unit = missing.pop(); unit; unit = missing.pop()) {
      const [source, object] = unit;
      const partial = `${object}.${process.pid}.o`;
      await cc(target, [...flags, ...headers, '-c', source, '-o', partial]);
      renameSync(partial, object);
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, compileMissing));
  return objects;
}

/**
 * Builds each library that the target has, into `folder`.
 * @param {Target} target
 * @param {string} folder
 */
export async function buildLibraries(target, folder) {
  const libraries = LIBRARIES.filter(({ platform }) => !platform || platform === target.platform);
  const all = [...new Set(libraries.flatMap(({ sources }) => sources()))];
  const kernels = target.forKernels ? all.filter((source) => source.startsWith(KERNELS)) : [];
  const objects = new Map([
    ...(await compile(
      target,
      all.filter((source) => !kernels.includes(source)),
    )),
    ...(target.forKernels ? await compile(target.forKernels, kernels) : []),
  ]);
  mkdirSync(folder, { recursive: true });
  for (const { file, sources } of libraries) {
    // Linked under its own name, which some formats record, and then renamed into place: a running
    // process may have the old file mapped.
    const staging = join(folder, `.${process.pid}`);
    const linked = join(staging, file(target));
    mkdirSync(staging, { recursive: true });
    try {
      const inputs = sources().map((source) => objects.get(source) ?? source);
      await cc(target, [...inputs, ...linkFlags(target), '-o', linked]);
      renameSync(linked, join(folder, file(target)));
    } finally {
      rmSync(staging, { recursive: true });
    }
  }
}

/**
 * Builds for this machine, into `dist/native`.
 * @param {string[]} compiler
 */
export function buildAddon(compiler) {
  const { platform, arch, env } = process;
  const target = { name: `${platform}-${arch}`, platform, compiler, flags: words(env.CFLAGS) };
  return buildLibraries(target, dirname(ADDON_FILE));
}

/** @param {string} reason */
export function warnNoAddon(reason) {
  process.stderr.write(
    `digestd: no native addon (${reason}). Digests are the same but slower, ` +
      'and the daemon cannot run.\n',
  );
}
