import { existsSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { quoteBytes } from '#integrity/names';
import {
  absolutePath,
  asFolder,
  type ByteString,
  baseName,
  DigestdError,
  folderOf,
  ioError,
  realPath,
  toBuffer,
  toFilePath,
  toPath,
} from '#system';
import type { PathKey } from './record.js';

export const DATABASE_NAME = '.digestd.db';
/** Where `repair` keeps a damaged file: a folder of this name beside it. */
export const ASIDE_FOLDER = '.digestd-damaged';

/** `''` for a name with no folder. */
export function parentOf(path: ByteString): ByteString {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')));
}

/** Whether `key` is `folder` or lies below it. The root is `''`. */
export function isWithin(key: PathKey, folder: PathKey): boolean {
  return folder === '' || key === folder || key.startsWith(`${folder}/`);
}

/** `key` and the folders above it, as far as `paths` has them; the nearest first. */
export function matchesAbove(paths: ReadonlySet<PathKey>, key: PathKey): PathKey[] {
  const matches = [];
  for (let path = key; ; path = parentOf(path)) {
    if (paths.has(path)) matches.push(path);
    if (path === '') return matches;
  }
}

export function isWithinAny(paths: ReadonlySet<PathKey>, key: PathKey): boolean {
  return matchesAbove(paths, key).length > 0;
}

/** Whether a walk could give this path: nothing in it leads out of the root. */
export function isPlainKey(key: PathKey): boolean {
  return !/(^|\/)\.{0,2}(\/|$)|\0/.test(key);
}

/** The real path of a folder, with a final `/`: a key appended to it names a file. */
export function rootPrefix(folder: string | Buffer | URL): ByteString {
  const path = toPath(folder);
  try {
    if (statSync(toFilePath(path)).isDirectory()) return asFolder(realPath(path));
  } catch (error) {
    throw ioError(`Cannot open ${quoteBytes(path)}`, error);
  }
  throw new DigestdError('ERR_DIGESTD_NOT_A_FOLDER', `${quoteBytes(path)} is not a folder`);
}

/** The real path of a file that need not exist yet. */
export function resolveFile(file: string | Buffer | URL): ByteString {
  const path = toPath(file);
  if (existsSync(toFilePath(path))) return realPath(path);
  return rootPrefix(toBuffer(folderOf(path) || '.')) + baseName(path);
}

export function databasePath(
  root: string | Buffer | URL,
  database?: string | Buffer | URL,
): ByteString {
  return resolveFile(database ?? toBuffer(rootPrefix(root) + DATABASE_NAME));
}

/** The right command line, for a user who has named the folder `key` in place of its tree. */
export function callFor(command: string, prefix: ByteString, key: PathKey): string {
  const part = quoteBytes(key.replace(/^-/, './-'));
  const rest: Record<string, string> = {
    verify: ` --only ${part}`,
    repair: ` --only ${part} --from COPY_OF_THE_WHOLE_TREE`,
    accept: ` ${part}`,
    history: ` ${part}`,
    amend: ' --amend',
    sign: ' --existing --sign KEY',
  };
  const name = command === 'amend' || command === 'sign' ? 'baseline' : command;
  return `digestd ${name} ${quoteBytes(prefix.slice(0, -1) || '/')}${rest[command] ?? ''}`;
}

/** As `databasePath`, for a baseline that must exist. If only a folder above has one, it says so. */
export function findDatabase(
  command: string,
  root: string | Buffer | URL,
  database?: string | Buffer | URL,
): ByteString {
  const path = databasePath(root, database);
  if (database !== undefined || existsSync(toFilePath(path))) return path;
  const folder = rootPrefix(root).slice(0, -1);
  for (let above = folder; above.includes('/'); ) {
    above = parentOf(above);
    if (!existsSync(toFilePath(`${above}/${DATABASE_NAME}`))) continue;
    const call = callFor(command, `${above}/`, folder.slice(above.length + 1));
    throw new DigestdError(
      'ERR_DIGESTD_NO_BASELINE',
      `${quoteBytes(folder)} has no baseline of its own, but is part of a tree that has. Run: ${call}`,
    );
  }
  return path;
}

export function keyBelow(prefix: ByteString, path: ByteString): PathKey | undefined {
  return path.startsWith(prefix) ? path.slice(prefix.length) : undefined;
}

/** The key that a user means by a path from the root, such as `./a/`. It may lead out of the tree. */
export function keyFromRoot(path: ByteString): PathKey {
  return posix.normalize(`${path}/`).replace(/^\.\/$|\/$/, '');
}

/** The key of a path as the caller would open it, through the root's real name or its given one. */
export function keyOfOpenable(root: string | Buffer | URL, path: ByteString): PathKey | undefined {
  const whole = (name: ByteString) => asFolder(absolutePath(name));
  const key = keyBelow(rootPrefix(root), whole(path)) ?? keyBelow(whole(toPath(root)), whole(path));
  return key?.slice(0, -1);
}
