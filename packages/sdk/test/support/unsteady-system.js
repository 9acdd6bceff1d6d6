import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { needsLinux, needsPrograms, ROOT, tempFolder } from '#testing';

export const NEEDS_SHIM = needsLinux() ?? needsPrograms('cc');

/** The library to preload. Its source says what it does. */
export function buildShim(t) {
  const shim = join(tempFolder(t), 'unsteady.so');
  const source = join(ROOT, 'packages/sdk/test/fixtures/unsteady-system.c');
  execFileSync('cc', ['-shared', '-fPIC', source, '-o', shim, '-ldl']);
  return shim;
}
