// Packs the tarballs of a release from what `dist` holds, with the C built for every platform.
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
import { pack } from './dependencies.js';
import { DIST, ROOT } from './paths.js';
import { packSdk } from './sdk-package.js';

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
    return [pack(stage, into), await packSdk(into, stage)];
  } finally {
    rmSync(stage, { recursive: true, force: true });
  }
}
