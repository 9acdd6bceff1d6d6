// Builds the C for every platform of a release.
import { spawnSync } from 'node:child_process';
import { buildLibraries } from './addon.js';

/** By the name in its files, each target as zig knows it. macOS 11 is the oldest that Node 20 runs on. */
export const TARGETS = {
  'linux-x64': 'x86_64-linux-gnu.2.17',
  'linux-x64-musl': 'x86_64-linux-musl',
  'linux-arm64': 'aarch64-linux-gnu.2.17',
  'linux-arm64-musl': 'aarch64-linux-musl',
  'darwin-x64': 'x86_64-macos.11.0',
  'darwin-arm64': 'aarch64-macos.11.0',
  'win32-x64': 'x86_64-windows-gnu',
};

// Left alone, zig adds debugging data, a frame pointer, and a guard on each function's stack.
const ZIG_FLAGS = ['-g0', '-s', '-fomit-frame-pointer', '-fno-stack-protector', '-Werror'];

// The kernels are tuned for GCC: by tools/kernels/speeds.c, zig's Clang makes some of those for one
// stream 10 to 30% slower. They ask so little of the C library that glibc and musl share them.
const GCC_FOR_X64 = {
  name: 'linux-x64-kernels',
  platform: 'linux',
  compiler: ['x86_64-linux-gnu-gcc'],
  flags: ['-U_FORTIFY_SOURCE', '-fno-stack-protector', '-Werror'],
};

/** The programs that `crossBuild` runs, and that are not on the PATH. */
export function missingCompilers() {
  return ['zig', ...GCC_FOR_X64.compiler].filter((name) => spawnSync(name, ['--help']).error);
}

/**
 * @param {string} name one of `TARGETS`
 * @param {string} folder
 */
export function crossBuild(name, folder) {
  const triple = TARGETS[/** @type {keyof typeof TARGETS} */ (name)];
  const [platform = ''] = name.split('-');
  const compiler = ['zig', 'cc', '-target', triple];
  // Allows registers of 512 bits in the functions that ask for AVX-512, and in no others.
  if (triple.startsWith('x86_64')) compiler.push('-mcpu=baseline+evex512');
  const forKernels = name.startsWith('linux-x64') ? GCC_FOR_X64 : undefined;
  return buildLibraries({ name, platform, compiler, flags: ZIG_FLAGS, forKernels }, folder);
}
