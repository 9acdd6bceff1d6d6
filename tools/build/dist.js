// `npm run dist`: builds everything, and packs the tarballs of a release into `release`.
import { rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import { OPENSSL_HEADERS } from './addon.js';
import { missingCompilers } from './cross.js';
import { ROOT } from './paths.js';
import { packRelease } from './release.js';
import { build } from './set-up.js';

const RELEASE = join(ROOT, 'release');

try {
  const missing = missingCompilers();
  if (missing.length > 0)
    throw new Error(
      `${missing.join(' and ')} must be on the PATH: see "Releasing" in CONTRIBUTING.md`,
    );
  if (!OPENSSL_HEADERS) throw new Error("the OpenSSL module needs OpenSSL 3's headers");
  rmSync(RELEASE, { recursive: true, force: true });
  await build(['types', 'commonjs', 'manual']);
  const tarballs = await packRelease(RELEASE, (target) =>
    process.stderr.write(`digestd: building for ${target}\n`),
  );
  for (const tarball of tarballs) console.log(relative(ROOT, tarball));
} catch (error) {
  process.stderr.write(`digestd: no release was made: ${/** @type {Error} */ (error).message}\n`);
  process.exitCode = 1;
}
