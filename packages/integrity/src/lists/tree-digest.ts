import { readlinkSync } from 'node:fs';
import { quoteBytes, systemText } from '#integrity/names';
import { allowOnly, hashingOptionsOf } from '#integrity/options';
import {
  type FoundItem,
  type HashOptions,
  hashInOrder,
  itemOfEntry,
  type Omission,
} from '#integrity/sum';
import { type WalkEntry, type WalkOptions, walkTree } from '#integrity/walk';
import { DigestContext, digestSync } from '#sdk';
import {
  type ByteString,
  DigestdError,
  ioError,
  toBuffer,
  toByteString,
  toFilePath,
} from '#system';
import { asFolder } from './locate.js';
import { TREE_OPTIONS } from './option-names.js';

/** Starts what is hashed, so that another definition can never give the same digest. */
const TREE_FORMAT = 'digestd-tree-1\0';

type TreeItem =
  FoundItem | { readonly kind: 'link'; readonly name: ByteString; readonly target: Buffer };

export interface DigestTreeOptions extends HashOptions, WalkOptions {}

export interface TreeDigest {
  /** One for each algorithm. */
  readonly digests: Buffer[];
  /** The count of regular files, and their bytes. */
  readonly files: number;
  readonly size: number;
}

function treeItem(entry: WalkEntry): TreeItem | undefined {
  const name = entry.relativePath;
  if (entry.kind !== 'link') return itemOfEntry(entry, name);
  try {
    const target = readlinkSync(entry.path, 'buffer');
    return { kind: 'link', name, target };
  } catch (error) {
    return { kind: 'unreadable', name, error: ioError('Cannot read the link', error) };
  }
}

export function* treeItems(root: ByteString, options: WalkOptions): Generator<TreeItem[]> {
  for (const entries of walkTree(toFilePath(root), options)) {
    yield entries.map(treeItem).filter((item) => item !== undefined);
  }
}

/**
 * One digest of the names and contents of a tree's files and of its links' targets, as
 * docs/lists.md defines it. Rejects with `ERR_DIGESTD_INCOMPLETE_TREE` if any part cannot be read.
 */
export async function hashTree(
  algorithms: readonly string[],
  root: ByteString,
  options: DigestTreeOptions & { onSkip?(skip: Omission): void; onFiles?(count: number): void },
): Promise<TreeDigest> {
  const hashing = hashingOptionsOf(options);
  const contexts = algorithms.map((name) => new DigestContext(name, hashing));
  const pathOf = (name: ByteString) => (name === '' ? root : asFolder(root) + name);
  let files = 0;
  let size = 0;

  function fail(name: ByteString, cause: DigestdError): never {
    const message = `${quoteBytes(pathOf(name))}: ${systemText(cause)}`;
    throw new DigestdError('ERR_DIGESTD_INCOMPLETE_TREE', message, {
      cause,
      systemCode: cause.systemCode,
    });
  }

  function digestsOf(item: TreeItem): readonly Buffer[] {
    if (item.kind === 'unreadable') fail(item.name, item.error);
    if (item.kind === 'link')
      return algorithms.map((name) => digestSync(name, item.target, hashing));
    if (item.kind === 'skipped') {
      options.onSkip?.({ name: pathOf(item.name), reason: item.reason });
      return [];
    }
    const outcome = item.outcome!;
    if (outcome.error) fail(item.name, outcome.error);
    files++;
    size += outcome.size;
    return outcome.digests;
  }

  try {
    await Promise.all(contexts.map((context) => context.update(TREE_FORMAT)));
    const hashOptions = { ...options, regularOnly: true };
    for await (const items of hashInOrder(algorithms, treeItems(root, options), hashOptions)) {
      const records = algorithms.map(() => '');
      for (const item of items) {
        for (const [at, digest] of digestsOf(item).entries()) {
          records[at] +=
            `${digest.toString('hex')} ${item.kind === 'link' ? '@' : ' '}${item.name}\0`;
        }
      }
      await Promise.all(contexts.map((context, at) => context.update(toBuffer(records[at]!))));
      options.onFiles?.(files);
    }
    return { digests: await Promise.all(contexts.map((context) => context.final())), files, size };
  } finally {
    await Promise.all(contexts.map((context) => context.dispose()));
  }
}

/** One digest of a whole tree for each algorithm, as `digestd sum --tree` gives it. */
export async function digestTree(
  algorithms: string | readonly string[],
  root: string | Buffer,
  options: DigestTreeOptions = {},
): Promise<TreeDigest> {
  allowOnly(options, TREE_OPTIONS);
  return hashTree([algorithms].flat(), toByteString(root), options);
}
