import { type FormatOptions, listWriter } from '#integrity/formats';
import { allowOnly } from '#integrity/options';
import { AtomicFile } from '#integrity/output';
import type { HashOptions } from '#integrity/source';
import { type FindOptions, type SkipReason, sumFiles } from '#integrity/sum';
import { type DigestdError, type Paths, toBuffer, toByteString, toByteStrings } from '#system';
import { TREE_OPTIONS } from './option-names.js';
import { findFilesFor } from './output-guard.js';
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
  list: string | Buffer,
  paths: Paths,
  options: WriteListOptions = {},
): Promise<WrittenList> {
  allowOnly(options, [
    ...TREE_OPTIONS,
    'algorithms',
    'format',
    'binary',
    'zero',
    'recursive',
    'skipLinks',
    'update',
  ]);
  const names = toByteStrings(paths);
  const file = new AtomicFile(list);
  try {
    const update = options.update
      ? await startUpdate(toByteString(list), file, options)
      : undefined;
    const writer = update?.writer ?? listWriter(options);
    if (!update) file.writeByteString(writer.header);
    const recursive = options.recursive || options.update;
    const found = findFilesFor(toByteString(list), [names], {
      ...options,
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
