// One step of the build: `addon`, `sqlite`, `types`, `commonjs`, `pack-sdk` or `bundle FOLDER`.
import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { buildAddon, findCompiler } from './addon.js';
import { writeCodeCache } from './code-cache.js';
import { ADDON_FILE, DIST, ROOT } from './paths.js';
import { copySqlite } from './sqlite.js';
import { buildTypes } from './types.js';

const [task, folder = ''] = process.argv.slice(2);
try {
  if (task === 'addon') {
    const compiler = findCompiler();
    if (compiler) await buildAddon(compiler);
    else rmSync(ADDON_FILE, { force: true });
  } else if (task === 'sqlite') {
    copySqlite();
  } else if (task === 'types') {
    buildTypes();
  } else if (task === 'commonjs') {
    await (await import('./commonjs.js')).buildCommonJs();
  } else if (task === 'pack-sdk') {
    console.log(await (await import('./sdk-package.js')).packSdk(ROOT));
  } else {
    await (await import('./bundle.js')).bundle(folder);
    if (folder === 'packages/cli') {
      // npm sets this mode once, so a link to the command would stop working at the next build.
      chmodSync(join(DIST, 'cli/main.js'), 0o755);
      writeCodeCache();
    }
  }
} catch (error) {
  process.stderr.write(`${/** @type {Error} */ (error).message.replace(/\n +at .*/g, '')}\n`);
  process.exitCode = 1;
}
