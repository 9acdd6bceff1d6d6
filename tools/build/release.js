// Packs the tarballs of a release from what `dist` holds, with the C built for every platform.
import { execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crossBuild, TARGETS } from './cross.js';
import { DIST, ROOT } from './paths.js';

/**
 * A copy of the package with no native code of ours. The clone keeps its own.
 * @param {string} stage
 */
function copyPackage(stage) {
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const filter = (/** @type {string} */ path) => path !== join(DIST, 'native');
  for (const path of ['README.md', 'LICENSE', ...manifest.files]) {
    if (existsSync(join(ROOT, path)))
      cpSync(join(ROOT, path), join(stage, path), { recursive: true, filter });
  }
  // npm would run it when packing, even with --ignore-scripts.
  delete manifest.scripts.prepare;
  writeFileSync(join(stage, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
}

/**
 * Gives the path of the tarball.
 * @param {string} folder a package
 * @param {string} into
 */
function pack(folder, into) {
  const args = ['pack', '--json', '--pack-destination', into];
  const [{ filename }] = JSON.parse(execFileSync('npm', args, { cwd: folder, encoding: 'utf8' }));
  return join(into, filename);
}

/**
 * Gives the paths of the tarballs.
 * @param {string} into an absolute path
 * @param {(target: string) => void} [onTarget] called before each is built
 */
export async function packRelease(into, onTarget) {
  const stage = mkdtempSync(join(tmpdir(), 'digestd-release-'));
  try {
    copyPackage(stage);
    for (const target of Object.keys(TARGETS)) {
      onTarget?.(target);
      await crossBuild(target, join(stage, 'dist/native'));
    }
    mkdirSync(into, { recursive: true });
    return [pack(stage, into)];
  } finally {
    rmSync(stage, { recursive: true, force: true });
  }
}
