// Where the addon, the workers' scripts and our dependencies are. `import.meta.url` cannot say:
// webpack replaces it with a path on the machine that made the bundle.
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DigestdError } from './errors.js';

/** Written in by the build. */
declare const PACKAGE_VERSION: string;

const PACKAGE_NAMES = ['digestd', 'digestd-sdk'];
const OWN_FOLDER = /[/\\]dist[/\\](system|cjs)$/;
const ANYONE_MAY_WRITE = 0o002;

/** The addon of another version may take other arguments. */
function isThisPackage(folder: string): boolean {
  try {
    const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    return PACKAGE_NAMES.includes(name) && version === PACKAGE_VERSION;
  } catch {
    return false;
  }
}

/**
 * Looks in the bundle's folder and in the projects that hold it. Unlike Node, it stops at a folder
 * such as /tmp, where anyone could have left an addon.
 */
function installedNear(start: string): string | undefined {
  for (let folder = start; ; folder = dirname(folder)) {
    if (process.platform !== 'win32' && statSync(folder).mode & ANYONE_MAY_WRITE) return undefined;
    if (folder === start || existsSync(join(folder, 'package.json'))) {
      const paths = PACKAGE_NAMES.map((name) => join(folder, 'node_modules', name));
      const found = paths.find(isThisPackage);
      if (found) return realpathSync(found);
    }
    if (folder === dirname(folder)) return undefined;
  }
}

let moduleFolder: string | undefined = import.meta.dirname;

/** For the ES wrapper of the CommonJS copy, which in a bundle may have no `__dirname`. */
export function setModuleFolder(folder: string | undefined): void {
  moduleFolder = folder;
}

function locate(): { folder?: string; isBundled: boolean } {
  const here = moduleFolder ?? (typeof __dirname === 'string' ? __dirname : undefined);
  if (here === undefined) return { isBundled: true };
  const folder = dirname(dirname(here));
  if (OWN_FOLDER.test(here) && isThisPackage(folder)) return { folder, isBundled: false };
  try {
    return { folder: installedNear(here), isBundled: true };
  } catch {
    // The permission model, or a bundle inside an executable, hides the folders.
    return { isBundled: true };
  }
}

let located: ReturnType<typeof locate> | undefined;

/** Whether this code has been copied into a user's bundle. */
export function isBundled(): boolean {
  located ??= locate();
  return located.isBundled;
}

/** False only in a bundle that has no installed package near it. */
export function hasPackage(): boolean {
  located ??= locate();
  return located.folder !== undefined;
}

/** A file of the installed package, such as `dist/native`. Throws unless `hasPackage()`. */
export function packageFile(path: string): string {
  if (hasPackage()) return join(located!.folder!, path);
  throw new DigestdError(
    'ERR_DIGESTD_MISSING_DEPENDENCY',
    `This bundle cannot find the package digestd ${PACKAGE_VERSION}. Install that in node_modules beside the bundle, or mark it as external to the bundler.`,
  );
}
