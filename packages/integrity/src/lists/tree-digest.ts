import { quoteBytes, systemText } from '#integrity/names';
import { allowOnly, hashingOptionsOf, TREE_OPTIONS } from '#integrity/options';
import { withoutPartialFiles } from '#integrity/output';
import { errorAt, folderSource, type HashOptions, hashInOrder } from '#integrity/source';
import { doubtAt, type FoundItem, itemOfEntry, type Omission } from '#integrity/sum';
import type { WalkOptions } from '#integrity/walk';
import { DigestContext, digestSync } from '#sdk';
import {
  asFolder,
  type ByteString,
  DigestdError,
  type ResultBuffer,
  toBuffer,
  toFilePath,
  toPath,
} from '#system';
import type { FileTable } from '#system/files';

/** Starts what is hashed, so that another definition can never give the same digest. */
const TREE_FORMAT = 'digestd-tree-1\0';
const EXECUTABLE_TREE_FORMAT = 'digestd-tree-exec-1\0';
const OWNER_MAY_EXECUTE = 0o100;

type TreeItem =
  FoundItem | { readonly kind: 'link'; readonly name: ByteString; readonly target: Buffer };

export interface TreeFile {
  /** From the root, with `/` between its names. */
  readonly path: Buffer;
  readonly size: number;
  readonly executable: boolean;
  /** One for each algorithm. */
  readonly digests: Buffer[];
}

export interface DigestTreeOptions extends HashOptions, WalkOptions {
  /** As in `digestFiles`. The cache is no part of the tree. */
  readonly cache?: string | Buffer | URL;
  /** Whether a file's owner may execute it counts too. No tree then has its usual digest. */
  readonly executableBit?: boolean;
  /** Called for each regular file, in the bytewise order of the paths. */
  readonly onFile?: (file: TreeFile) => void;
}

export interface TreeDigest {
  /** One for each algorithm. */
  readonly digests: ResultBuffer[];
  /** The count of regular files, and their bytes. */
  readonly files: number;
  readonly size: number;
}

function isExecutable(table: FileTable, row: number): boolean {
  return (table.mode(row) & OWNER_MAY_EXECUTE) !== 0;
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
  const { executableBit } = options;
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
    options.onFile?.({
      path: toBuffer(item.name),
      size: table.bytesRead(row),
      executable: isExecutable(table, row),
      digests: table.digests(row),
    });
    return table.hex(row);
  }

  try {
    const format = executableBit ? EXECUTABLE_TREE_FORMAT : TREE_FORMAT;
    await Promise.all(contexts.map((context) => context.update(format)));
    const found = treeItems(root, options);
    for await (const { items, table, rows } of hashInOrder(algorithms, found, options)) {
      const records = algorithms.map(() => '');
      for (const row of rows) {
        const item = items[row]!;
        const mark =
          item.kind === 'link' ? '@' : executableBit && isExecutable(table, row) ? '*' : ' ';
        for (const [at, hex] of digestsOf(item, table, row).entries()) {
          records[at] += `${hex} ${mark}${item.name}\0`;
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
  root: string | Buffer | URL,
  options: DigestTreeOptions = {},
): Promise<TreeDigest> {
  allowOnly(options, [...TREE_OPTIONS, 'cache', 'executableBit', 'onFile']);
  const { cache, omit = [] } = options;
  return hashTree([algorithms].flat(), toPath(root), {
    ...options,
    caching: { cache },
    omit: cache ? [...omit, cache] : omit,
    source: withoutPartialFiles(options.source),
  });
}
