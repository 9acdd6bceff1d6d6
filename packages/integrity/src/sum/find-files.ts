import type { BigIntStats } from 'node:fs';
import fs from 'node:fs';
import {
  OmittedFiles,
  pathFilter,
  type WalkEntry,
  type WalkOptions,
  walkTree,
} from '#integrity/walk';
import {
  type ByteString,
  type DigestdError,
  ioError,
  systemCodeOf,
  toByteString,
  toFilePath,
} from '#system';
import type { Batches, FileItem } from './hash-in-order.js';

export interface FindOptions extends WalkOptions {
  /** Takes a folder for all the files under it. */
  readonly recursive?: boolean;
  /** In a folder, a link to a regular file is hashed under its own name, unless this is set. */
  readonly skipLinks?: boolean;
}

export type SkipReason =
  | 'special file'
  | 'link to a folder'
  | 'broken link'
  | 'other file system'
  | 'signature of the list';

/** Each has the name that goes in a list. */
export type FoundItem = { readonly name: ByteString } & (
  | FileItem
  | { readonly kind: 'skipped'; readonly reason: SkipReason }
  | { readonly kind: 'unreadable'; readonly error: DigestdError }
);

const BATCH_ITEMS = 1024;

function fileItem(
  name: ByteString,
  path: string | Buffer,
  stream?: FileItem['stream'],
): FoundItem & FileItem {
  return { kind: 'file', name, path, stream, outcome: undefined };
}

function skipped(name: ByteString, reason: SkipReason): FoundItem {
  return { kind: 'skipped', name, reason };
}

function unreadable(name: ByteString, cause: unknown): FoundItem {
  return { kind: 'unreadable', name, error: ioError('Cannot read it', cause) };
}

/** An entry of a walk as an item, with links and folders left out. */
export function itemOfEntry(entry: WalkEntry, name: ByteString): FoundItem | undefined {
  if (entry.kind === 'file') return fileItem(name, entry.path);
  if (entry.kind === 'unreadable') return unreadable(name, entry.error);
  if (entry.kind === 'special') return skipped(name, 'special file');
  return entry.kind === 'mount' ? skipped(name, 'other file system') : undefined;
}

function* itemsUnder(root: ByteString, device: bigint, options: FindOptions) {
  const omitted = new OmittedFiles(options.omit);

  function followLink(name: ByteString, path: string | Buffer): FoundItem | undefined {
    try {
      const stat = fs.statSync(path, { bigint: true });
      if (stat.isDirectory()) return skipped(name, 'link to a folder');
      if (!stat.isFile()) return skipped(name, 'special file');
      if (options.oneFileSystem && stat.dev !== device) return skipped(name, 'other file system');
      const target = fs.realpathSync.native(path, 'buffer');
      return omitted.hasPath(toByteString(target)) ? undefined : fileItem(name, target);
    } catch (error) {
      const isBroken = ['ENOENT', 'ENOTDIR', 'ELOOP'].includes(systemCodeOf(error) ?? '');
      return isBroken ? skipped(name, 'broken link') : unreadable(name, error);
    }
  }

  for (const entries of walkTree(toFilePath(root), options)) {
    const items: FoundItem[] = [];
    for (const entry of entries) {
      const name = typeof entry.path === 'string' ? entry.path : toByteString(entry.path);
      const follows = entry.kind === 'link' && !options.skipLinks;
      const item = follows ? followLink(name, entry.path) : itemOfEntry(entry, name);
      if (item) items.push(item);
    }
    yield items;
  }
}

/** A path that the user named in a recursive run, where the SDK reads only regular files. */
function namedAmongTrees(name: ByteString): FoundItem | BigIntStats {
  const path = toFilePath(name);
  try {
    const own = fs.lstatSync(path, { bigint: true });
    if (own.isFile()) return fileItem(name, path);
    const stat = fs.statSync(path, { bigint: true });
    return stat.isDirectory() ? stat : fileItem(name, path, 'path');
  } catch (error) {
    return unreadable(name, error);
  }
}

/**
 * The files that these paths stand for, in their order. `-` is standard input. With `recursive`,
 * hash them with `regularOnly`: what the walk saw may since have become a pipe.
 */
export async function* findFiles(
  paths: Batches<ByteString>,
  options: FindOptions,
): AsyncGenerator<FoundItem[], void> {
  const filter = pathFilter(options);
  const omitted = new OmittedFiles(options.omit);
  for await (const names of paths) {
    let items: FoundItem[] = [];
    for (const name of names) {
      let found: FoundItem | BigIntStats;
      if (name === '-') found = fileItem(name, name, 'stdin');
      else if (name.includes('\0')) found = unreadable(name, 'its name has a NUL in it');
      else found = options.recursive ? namedAmongTrees(name) : fileItem(name, toFilePath(name));
      if ('kind' in found) {
        const isKept =
          filter.keepsPath(name.replace(/^(\.{0,2}\/)+/, '')) && !omitted.hasPath(name);
        if (isKept || name === '-') items.push(found);
        if (items.length < BATCH_ITEMS) continue;
      }
      if (items.length > 0) yield items;
      items = [];
      if (!('kind' in found)) yield* itemsUnder(name, found.dev, options);
    }
    if (items.length > 0) yield items;
  }
}
