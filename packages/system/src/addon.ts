import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Addon } from './addon-types.js';
import { DigestdError, messageOf } from './errors.js';
import { hasPackage, packageFile } from './package-folder.js';
import { isVisible, mayReadAnyFile } from './permission.js';
import { readStart } from './read-start.js';

type Loaded =
  { functions: Addon; problem?: undefined } | { functions?: undefined; problem: string };

let loaded: Loaded | undefined;

/** A program's first page names its dynamic linker. */
function runsOnMusl(): boolean {
  try {
    return readStart(process.execPath, 4096).includes('/ld-musl-');
  } catch {
    return isVisible('/etc/alpine-release');
  }
}

/**
 * The file for this machine. A release has one for musl beside that for glibc, and one that was
 * compiled here has the plain name with either.
 */
export function nativeFileIn(folder: string, stem = 'digestd', extension = '.node'): string {
  const start = join(folder, `${stem}-${process.platform}-${process.arch}`);
  const forMusl = `${start}-musl${extension}`;
  return existsSync(forMusl) && runsOnMusl() ? forMusl : start + extension;
}

function load(): Loaded {
  if (process.env.DIGESTD_ADDON === 'off') return { problem: 'DIGESTD_ADDON is off' };
  try {
    const file = nativeFileIn(packageFile('dist/native'));
    const module = { exports: {} as Addon };
    process.dlopen(module, file);
    return { functions: module.exports };
  } catch (error) {
    if (!hasPackage()) {
      process.emitWarning(
        `digestd is running without its native addon, up to ten times more slowly. ${messageOf(error)} To do without the addon, set DIGESTD_ADDON=off.`,
        { code: 'DIGESTD_NO_ADDON' },
      );
    }
    return { problem: `the native addon did not load (${messageOf(error)})` };
  }
}

/** The C addon, if it loads. */
export function loadAddon(): Addon | undefined {
  loaded ??= load();
  return loaded.functions;
}

/** The addon, if it may open files by their names. */
export function addonForFiles(): Addon | undefined {
  return mayReadAnyFile() ? loadAddon() : undefined;
}

export function whyNoAddon(): string | undefined {
  loaded ??= load();
  return loaded.problem;
}

/** The shared object through which OpenSSL reaches the daemon. Throws why there is none. */
export function opensslModulePath(): string {
  const path = nativeFileIn(packageFile('dist/native'), 'digestd-openssl', '.so');
  if (existsSync(path)) return path;
  const reason =
    process.platform === 'linux'
      ? "This package was built without its OpenSSL module. Use digestd, not digestd-sdk, and build it where there are a C compiler and OpenSSL 3's headers (libssl-dev)"
      : 'The OpenSSL module needs Linux, as the daemon does';
  throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', reason);
}
