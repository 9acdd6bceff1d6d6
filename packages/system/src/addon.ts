import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import { join } from 'node:path';
import type { Addon } from './addon-types.js';
import { messageOf } from './errors.js';

type Loaded =
  { functions: Addon; problem?: undefined } | { functions?: undefined; problem: string };

let loaded: Loaded | undefined;

/** A program's first page names its dynamic linker. */
function runsOnMusl(): boolean {
  let fd: number | undefined;
  try {
    fd = openSync(process.execPath, 'r');
    const start = Buffer.allocUnsafe(4096);
    return start.toString('latin1', 0, readSync(fd, start)).includes('/ld-musl-');
  } catch {
    return existsSync('/etc/alpine-release');
  } finally {
    if (fd !== undefined) closeSync(fd);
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
    // Inside someone's bundle this names no file, or `import.meta` is empty: both end below.
    const file = nativeFileIn(join(import.meta.dirname, '../native'));
    const module = { exports: {} as Addon };
    process.dlopen(module, file);
    return { functions: module.exports };
  } catch (error) {
    return { problem: `the native addon did not load (${messageOf(error)})` };
  }
}

/** The C addon, if it loads. */
export function loadAddon(): Addon | undefined {
  loaded ??= load();
  return loaded.functions;
}

export function whyNoAddon(): string | undefined {
  loaded ??= load();
  return loaded.problem;
}
