import type { BigIntStats } from 'node:fs';
import fs from 'node:fs';
import { type Batches, type FileSource, folderSource } from '#integrity/source';
import { OmittedFiles, pathFilter, type WalkEntry, type WalkOptions } from '#integrity/walk';
import type { ScanFile } from '#sdk';
import {
  type ByteString,
  type DigestdError,
  identityOfStat,
  ioError,
  os,
  systemCodeOf,
  toFilePath,
} from '#system';
import { type PinnedFolder, withPinnedFolder } from '#system/files';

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
  | 'link in an archive'
  | 'other file system'
  | 'signature of the list'
  | 'listed under a near name';

/** Each has the name that goes in a list. */
export type FoundItem = { readonly name: ByteString } & (
  | ScanFile
  | { readonly kind: 'skipped'; readonly reason: SkipReason }
  | { readonly kind: 'unreadable'; readonly error: DigestdError }
);

const BATCH_ITEMS = 512;
const OWN_DESCRIPTOR = /^\/(dev\/(stdin$|tty$|fd\/)|proc\/self\/fd\/)/;

function namedFile(name: ByteString, opening: ScanFile['opening']): FoundItem {
  return { kind: 'file', name, root: '', key: name, opening };
}

function skipped(name: ByteString, reason: SkipReason): FoundItem {
  return { kind: 'skipped', name, reason };
}

function unreadable(name: ByteString, cause: unknown): FoundItem {
  return { kind: 'unreadable', name, error: ioError('Cannot read it', cause) };
}

/** An entry of a walk as an item, with links and folders left out. */
export function itemOfEntry(entry: WalkEntry, name: ByteString): FoundItem | undefined {
  const { root, key } = entry;
  if (entry.kind === 'file') return { kind: 'file', name, root, key, opening: 'regular' };
  if (entry.kind === 'unreadable') return unreadable(name, entry.error);
  if (entry.kind === 'special') return skipped(name, 'special file');
  return entry.kind === 'mount' ? skipped(name, 'other file system') : undefined;
}

type SearchOptions = FindOptions & { readonly source?: FileSource | undefined };

function* itemsUnder(root: ByteString, device: bigint, options: SearchOptions) {
  const { source = folderSource, skipLinks, oneFileSystem } = options;
  const omitted = new OmittedFiles(options.omit);

  function followLink(link: WalkEntry, name: ByteString, folder: PinnedFolder) {
    try {
      const stat = fs.statSync(folder.pathOf(link), { bigint: true });
      if (stat.isDirectory()) return skipped(name, 'link to a folder');
      if (!stat.isFile()) return skipped(name, 'special file');
      if (oneFileSystem && stat.dev !== device) return skipped(name, 'other file system');
      if (omitted.hasFile(stat)) return undefined;
      return { kind: 'file', name, root: link.root, key: link.key, opening: 'linked' } as const;
    } catch (error) {
      const isBroken = ['ENOENT', 'ENOTDIR', 'ELOOP'].includes(systemCodeOf(error) ?? '');
      return isBroken ? skipped(name, 'broken link') : unreadable(name, error);
    }
  }

  function itemsOf(entries: readonly WalkEntry[], folder: PinnedFolder): FoundItem[] {
    const items: FoundItem[] = [];
    for (const entry of entries) {
      if (entry.kind === 'file') {
        items.push(entry as WalkEntry<'file'>);
        continue;
      }
      const { name } = entry;
      const follows = entry.kind === 'link' && !skipLinks;
      const item = follows ? followLink(entry, name, folder) : itemOfEntry(entry, name);
      if (item) items.push(item);
    }
    return items;
  }

  for (const entries of source.list(toFilePath(root), options)) {
    yield withPinnedFolder((folder) => itemsOf(entries, folder));
  }
}

/** A path that the user named. A folder to search gives its `stat`. */
function lookAt(name: ByteString, streams: Set<string>, recursive = false) {
  // A `stat` of each would slow a long list.
  if (!recursive && !OWN_DESCRIPTOR.test(name)) {
    return namedFile(name, 'any');
  }
  try {
    const stat = fs.statSync(toFilePath(name), { bigint: true });
    if (stat.isDirectory()) return recursive ? stat : namedFile(name, 'any');
    if (stat.isFile()) return namedFile(name, 'linked');
    const identity = identityOfStat(stat);
    const opening = streams.has(identity) ? 'reopened' : 'any';
    streams.add(identity);
    return namedFile(name, opening);
  } catch (error) {
    return recursive ? unreadable(name, error) : namedFile(name, 'any');
  }
}

/** The files that these paths stand for, in their order. `-` is standard input. */
export async function* findFiles(
  paths: Batches<ByteString>,
  options: SearchOptions,
): AsyncGenerator<FoundItem[], void> {
  const filter = pathFilter(options);
  const omitted = new OmittedFiles(options.omit);
  const streams = new Set<string>();
  for await (const names of paths) {
    let items: FoundItem[] = [];
    for (const given of names) {
      const name = os.withSlashes(given);
      let found: FoundItem | BigIntStats;
      if (name === '-') found = namedFile(name, 'stdin');
      else if (name.includes('\0')) found = unreadable(name, 'its name has a NUL in it');
      else found = lookAt(name, streams, options.recursive);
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
