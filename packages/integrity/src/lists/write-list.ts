import { type FormatOptions, listWriter, startsAsWrittenList } from '#integrity/formats';
import { allowOnly, TREE_OPTIONS } from '#integrity/options';
import {
  AtomicFile,
  guardOutput,
  type OutputGuard,
  type OutputKind,
  withoutPartialFiles,
} from '#integrity/output';
import { type Batches, folderSource, type HashOptions } from '#integrity/source';
import {
  type FindOptions,
  type FoundItem,
  findFiles,
  type SkipReason,
  sumFiles,
} from '#integrity/sum';
import { OmittedFiles } from '#integrity/walk';
import {
  type ByteString,
  type DigestdError,
  type Paths,
  toBuffer,
  toFilePath,
  toPath,
  toPaths,
} from '#system';
import { pathOf } from '#system/files';
import { isListName, signaturePathsOf } from './list-names.js';
import { leadsToFile } from './locate.js';
import { startUpdate } from './update-list.js';

export interface WriteListOptions extends FormatOptions, FindOptions, HashOptions {
  /** Adds only the files that the list lacks, in its own format. It implies `recursive`. */
  readonly update?: boolean;
}

export interface WrittenList {
  /** How many files were hashed and written. */
  readonly files: number;
  /** The paths that are not in the list: by design with a `reason`, else by an `error`. */
  readonly omitted: { path: Buffer; reason?: SkipReason; error?: DigestdError }[];
  /** If there are any: the files that are in the list, but changed while they were read. */
  readonly changed?: Buffer[];
}

/** Writes a checksum list of `paths`, atomically, unless no file is hashed. It never lists itself. */
export async function writeList(
  list: string | Buffer | URL,
  paths: Paths,
  options: WriteListOptions = {},
): Promise<WrittenList> {
  allowOnly(options, [
    ...TREE_OPTIONS,
    'algorithms',
    'format',
    'binary',
    'zero',
    'base64',
    'recursive',
    'skipLinks',
    'update',
  ]);
  const names = toPaths(paths);
  const file = new AtomicFile(list);
  try {
    const update = options.update ? await startUpdate(toPath(list), file, options) : undefined;
    const writer = update?.writer ?? listWriter(options);
    if (!update) file.writeByteString(writer.header);
    const recursive = options.recursive || options.update;
    const found = findFilesFor(toPath(list), [names], {
      ...options,
      source: withoutPartialFiles(options.source),
      recursive,
      omit: [...file.paths, ...(options.omit ?? [])],
    });
    const written = { files: 0, omitted: [] as WrittenList['omitted'] };
    const changed: Buffer[] = [];
    await sumFiles(
      update?.onlyNew(found) ?? found,
      writer,
      {
        write(text, files) {
          file.writeByteString(text);
          written.files += files;
        },
        warn: (name) => changed.push(toBuffer(name)),
        omit({ name, ...why }) {
          written.omitted.push({
            path: toBuffer(name),
            ...(why.error ? { error: why.error } : { reason: why.reason }),
          });
        },
      },
      options,
    );
    // Neither a mistyped path nor a disk that is not mounted may cost the old list.
    if (written.files > 0) file.commit();
    return changed.length > 0 ? { ...written, changed } : written;
  } finally {
    file.discard();
  }
}

/** What `sum -o` and `export -o` write. */
export function listKind(path: ByteString): OutputKind {
  return {
    name: 'list',
    isEarlier: (start) =>
      isListName(path) ||
      start.startsWith('{"format":"digestd-shard"') ||
      startsAsWrittenList(start, path),
  };
}

/** Passes the inputs on, unless the output is among their files. A link in a tree may lead to it. */
async function* checking(guard: OutputGuard, inputs: Batches<ByteString>, options: FindOptions) {
  for await (const names of inputs) {
    const paths = names.map(toFilePath);
    guard.checkScanned(paths);
    for (const root of options.recursive && !options.skipLinks ? paths : []) {
      for (const entries of folderSource.list(root, options)) {
        const links = entries.filter(({ kind }) => kind === 'link').map(pathOf);
        guard.checkScanned(links.filter(leadsToFile));
      }
    }
    yield names;
  }
}

/** `findFiles` for the list that is written to `output`. */
export async function* findFilesFor(
  output: ByteString,
  inputs: Batches<ByteString>,
  options: WriteListOptions,
): AsyncGenerator<FoundItem[], void> {
  // An update keeps all that the file has.
  const guard = options.update
    ? undefined
    : guardOutput(toFilePath(output), { kind: listKind(output) });
  const checked = guard?.hasDataToLose ? checking(guard, inputs, options) : inputs;
  // A signature is made after its list, so it could never match.
  const signatures = new OmittedFiles(signaturePathsOf(output).map(toBuffer));
  for await (const items of findFiles(checked, options)) {
    yield items.map((item) =>
      item.kind === 'file' && signatures.hasPath(item.name)
        ? { kind: 'skipped', name: item.name, reason: 'signature of the list' }
        : item,
    );
  }
}
