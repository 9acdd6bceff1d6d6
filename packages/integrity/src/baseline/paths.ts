import { lstatSync, statSync } from 'node:fs';
import { quoteBytes } from '#integrity/names';
import {
  asFolder,
  type ByteString,
  invalidArgument,
  isAbsolutePath,
  toBuffer,
  toFilePath,
  toPath,
} from '#system';
import { isPlainKey, keyFromRoot, keyOfOpenable, parentOf, rootPrefix } from './location.js';
import type { PathKey } from './record.js';
import { filterOf } from './rules.js';
import type { Run } from './run.js';
import { ownFileTest } from './scan/walk-with-records.js';

type Path = string | Buffer | URL;

function isKnown({ prefix, store }: Run, key: PathKey): boolean {
  if (key === '') return true;
  if (!isPlainKey(key)) return false;
  try {
    return Boolean(lstatSync(toFilePath(prefix + key)));
  } catch {
    return store.blocks.hasWithin(key);
  }
}

function keyOf(run: Run, root: Path, path: ByteString): PathKey {
  const key = [
    isAbsolutePath(path) ? undefined : keyFromRoot(path),
    keyOfOpenable(root, path),
  ].find((spelling) => path !== '' && spelling !== undefined && isKnown(run, spelling));
  if (key !== undefined) return key;
  throw invalidArgument(`${quoteBytes(path)} is neither in the tree nor in its baseline`);
}

/** The keys of the paths that a user gave. One that names nothing is refused: it would pass. */
export function keysOf(run: Run, root: Path, paths: readonly Path[]): Set<PathKey> {
  return new Set(paths.map((path) => keyOf(run, root, toPath(path))));
}

/** Why a scan would find nothing at a path that is there. */
function whyUnwatched({ prefix, store }: Run, key: PathKey): string | undefined {
  if (store.blocks.hasWithin(key)) return undefined;
  const folder = asFolder(prefix + parentOf(key));
  if (rootPrefix(toBuffer(folder)) !== folder) return 'is behind a link, and no link is followed';
  const stat = lstatSync(toFilePath(prefix + key));
  const { settings } = store;
  const walked = stat.isDirectory() ? `${key}/` : key;
  const isOnOtherDisk = settings.oneFileSystem && stat.dev !== statSync(toFilePath(prefix)).dev;
  const isSpecial = !(stat.isFile() || stat.isDirectory() || stat.isSymbolicLink());
  const isLeftOut =
    isOnOtherDisk ||
    (isSpecial && !settings.system) ||
    !filterOf(settings)(walked) ||
    ownFileTest(prefix, store)(walked);
  return isLeftOut ? 'is left out of the baseline. "digestd info" shows its rules' : undefined;
}

/** The keys of the option `only`, or undefined for the whole tree. */
export function partOf(run: Run, root: Path, only?: readonly Path[]): Set<PathKey> | undefined {
  if (only?.length === 0) throw invalidArgument('The option "only" needs a path');
  const keys = only && keysOf(run, root, only);
  if (!keys || keys.has('')) return undefined;
  for (const key of keys) {
    const reason = whyUnwatched(run, key);
    if (reason) throw invalidArgument(`${quoteBytes(key)} ${reason}`);
  }
  return keys;
}

export function describePart(only: ReadonlySet<PathKey> | undefined): { only?: string[] } {
  return only ? { only: [...only].map(toBuffer).map(String) } : {};
}
