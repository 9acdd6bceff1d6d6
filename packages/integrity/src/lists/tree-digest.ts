import { quoteBytes, systemText } from '#integrity/names';
import { allowOnly, hashingOptionsOf, TREE_OPTIONS } from '#integrity/options';
import { withoutPartialFiles } from '#integrity/output';
import { errorAt, folderSource, type HashOptions, hashInOrder } from '#integrity/source';
import { doubtAt, type FoundItem, itemOfEntry, type Omission } from '#integrity/sum';
import type { WalkOptions } from '#integrity/walk';
import { DigestContext, digestSync } from '#sdk';
import {
  type ByteString,
  DigestdError,
  type ResultBuffer,
  toBuffer,
  toFilePath,
  toPath,
} from '#system';
import type { FileTable } from '#system/files';
import { asFolder } from './locate.js';

/** Starts what is hashed, so that another definition can never give the same digest. */
const TREE_FORMAT = 'digestd-tree-1\0';

type TreeItem =
  FoundItem | { readonly kind: 'link'; readonly name: ByteString; readonly target: Buffer };

export interface DigestTreeOptions extends HashOptions, WalkOptions {}

export interface TreeDigest {
  /** One for each algorithm. */
  readonly digests: ResultBuffer[];
  /** The count of regular files, and their bytes. */
  readonly files: number;
  readonly size: number;
}

export function* treeItems(root: ByteString, options: DigestTreeOptions): Generator<TreeItem[]> {
  const { source = folderSource } = options;
  for (const entries of source.list(toFilePath(root), options)) {
    const targets = source.readLinks(entries.filter(({ kind }) => kind === 'link')).values();
    const items = entries.map((entry): TreeItem | undefined => {
      const name = entry.key;
      if (entry.kind !== 'link') return itemOfEntry(entry, name);
      const target = targets.next().value!;
      if (typeof target === 'string') return { kind: 'link', name, target: toBuffer(target) };
      return { kind: 'unreadable', name, error: target as DigestdError };
    });
    yield items.filter((item) => item !== undefined);
  }
}

/**
 * One digest of the names and contents of a tree's files and of its links' targets, as
 * docs/lists.md defines it. Rejects with `ERR_DIGESTD_INCOMPLETE_TREE` if any part cannot be read,
 * or changes while it is read.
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

  function fail(name: ByteString, cause: DigestdError | string): never {
    const isDoubt = typeof cause === 'string';
    const message = `${quoteBytes(pathOf(name))}: ${isDoubt ? cause : systemText(cause)}`;
    const details = isDoubt ? {} : { cause, systemCode: cause.systemCode };
    throw new DigestdError('ERR_DIGESTD_INCOMPLETE_TREE', message, details);
  }

  function digestsOf(item: TreeItem, table: FileTable, row: number): readonly string[] {
    if (item.kind === 'unreadable') fail(item.name, item.error);
    if (item.kind === 'link')
      return algorithms.map((name) => digestSync(name, item.target, hashing).toString('hex'));
    if (item.kind === 'skipped') {
      options.onSkip?.({ name: pathOf(item.name), reason: item.reason });
      return [];
    }
    const fault = errorAt(table, row, item) ?? doubtAt(table, row, item);
    if (fault) fail(item.name, fault);
    files++;
    size += table.bytesRead(row);
    return table.hex(row);
  }

  try {
    await Promise.all(contexts.map((context) => context.update(TREE_FORMAT)));
    const found = treeItems(root, options);
    for await (const { items, table, rows } of hashInOrder(algorithms, found, options)) {
      const records = algorithms.map(() => '');
      for (const row of rows) {
        const item = items[row]!;
        for (const [at, hex] of digestsOf(item, table, row).entries()) {
          records[at] += `${hex} ${item.kind === 'link' ? '@' : ' '}${item.name}\0`;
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
  return hashTree([algorithms].flat(), toPath(root), {
    ...options,
    source: withoutPartialFiles(options.source),
  });
}
