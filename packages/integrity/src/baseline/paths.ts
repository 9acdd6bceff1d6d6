import { lstatSync } from 'node:fs';
import { quoteBytes } from '#integrity/names';
import {
  type ByteString,
  invalidArgument,
  isAbsolutePath,
  toBuffer,
  toFilePath,
  toPath,
} from '#system';
import { isPlainKey, keyFromRoot, keyOfOpenable } from './location.js';
import type { PathKey } from './record.js';
import type { Run } from './run.js';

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

/** The keys of the option `only`, or undefined for the whole tree. */
export function partOf(run: Run, root: Path, only?: readonly Path[]): Set<PathKey> | undefined {
  if (only?.length === 0) throw invalidArgument('The option "only" needs a path');
  const keys = only && keysOf(run, root, only);
  return keys?.has('') ? undefined : keys;
}

export function describePart(only: ReadonlySet<PathKey> | undefined): { only?: string[] } {
  return only ? { only: [...only].map(toBuffer).map(String) } : {};
}
