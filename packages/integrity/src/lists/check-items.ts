// The first half of a check: from lists to the files that must be hashed.

import type { LineParser } from '#integrity/formats';
import { quoteBytes } from '#integrity/names';
import { type FileItem, readChunks } from '#integrity/sum';
import type { AlgorithmSpec } from '#sdk';
import { type ByteString, DigestdError, toFilePath } from '#system';
import type { Chunks } from './lines.js';
import { sidecarSubject } from './list-names.js';
import { type Assumption, type ListEntry, ListReader, type UnreadableLine } from './list-reader.js';
import { inFolder, type Located, locate, locateExactly, type Placement } from './locate.js';

export interface ListSource {
  /** A path, or `-` for standard input. */
  readonly name: ByteString;
  /** The list itself, if it is not to be read from `name`. */
  readonly chunks?: Chunks;
  readonly layout?: LineParser;
  /** The file that a bare digest is of, if the list's name is not to say. */
  readonly subject?: ByteString;
  /** Where its names start, for a list that was found in a tree. */
  readonly folder?: ByteString;
}

/** A place where lists were to be looked for, and why that failed. */
export interface FailedPath {
  readonly name: ByteString;
  readonly error: DigestdError;
}

export interface ReadingOptions {
  readonly algorithms: readonly AlgorithmSpec[];
  readonly placement: Placement;
  /** Never tries another spelling of a name. */
  readonly exactNames?: boolean | undefined;
  /** Gives the list's bytes back if they are to be trusted, and throws if not. */
  readonly authenticate?: ((name: ByteString, chunks: Chunks) => Promise<Chunks>) | undefined;
}

export interface ListedFile extends FileItem {
  readonly entry: ListEntry;
  /** As results show it. */
  readonly name: ByteString;
  readonly located: Located;
}

export type CheckItem =
  | ListedFile
  | UnreadableLine
  | Assumption
  | { readonly kind: 'start'; readonly list: ByteString; readonly reader: ListReader }
  | { readonly kind: 'end'; readonly error?: DigestdError };

const BATCH_ITEMS = 512;

function badLine({ line }: ListEntry, cause: string): UnreadableLine {
  return { kind: 'bad-line', line, cause };
}

function listedFile(
  entry: ListEntry,
  name: ByteString,
  located: Located,
  isStdin = false,
): ListedFile {
  const path = toFilePath(located.path);
  const stream = isStdin ? 'stdin' : undefined;
  return {
    kind: 'file',
    path,
    algorithms: entry.algorithms,
    stream,
    outcome: undefined,
    entry,
    name,
    located,
  };
}

function entryPlacer(source: ListSource, options: ReadingOptions): (entry: ListEntry) => CheckItem {
  const { folder = '' } = source;
  const placement =
    source.folder === undefined ? options.placement : { ...options.placement, folder };
  const find = options.exactNames ? locateExactly : locate;
  const sidecar = sidecarSubject(source.name);
  const listFolder = source.name.slice(0, source.name.lastIndexOf('/') + 1);
  const subject = source.subject ?? (sidecar && (placement.folder || listFolder) + sidecar);

  return (entry) => {
    const { name } = entry;
    // A list in a tree that names standard input was made by `sha256sum < file`.
    if (name === undefined || (name === '-' && source.folder !== undefined && subject)) {
      if (!subject) return badLine(entry, 'it names no file; use: check FILE DIGEST');
      return listedFile(
        entry,
        subject,
        { path: subject, isRespelled: false },
        source.subject === '-',
      );
    }
    const isStdin = name === '-' && placement.folder === '';
    if (isStdin && source.name === '-')
      return badLine(entry, 'it names standard input, which is the list');
    const located = find(name, placement);
    if (located.ambiguity)
      return badLine(entry, `${quoteBytes(name)} is absent, and ${located.ambiguity}`);
    return listedFile(entry, inFolder(folder, name), located, isStdin);
  };
}

/** Every list's items between its `start` and its `end`. Short lists share a batch, and the lanes. */
export async function* readCheckItems(
  sources: Iterable<ListSource | FailedPath>,
  options: ReadingOptions,
): AsyncGenerator<CheckItem[], void> {
  let batch: CheckItem[] = [];
  for (const source of sources) {
    const reader = new ListReader({ algorithms: options.algorithms, ...source });
    batch.push({ kind: 'start', list: source.name, reader });
    try {
      if ('error' in source) throw source.error;
      const place = entryPlacer(source, options);
      let chunks =
        source.chunks ?? readChunks(source.name === '-' ? undefined : toFilePath(source.name));
      if (options.authenticate) chunks = await options.authenticate(source.name, chunks);
      for await (const items of reader.read(chunks)) {
        for (const item of items) batch.push(item.kind === 'entry' ? place(item) : item);
        if (batch.length < BATCH_ITEMS) continue;
        yield batch;
        batch = [];
      }
      batch.push({ kind: 'end' });
    } catch (error) {
      if (!(error instanceof DigestdError)) throw error;
      batch.push({ kind: 'end', error });
    }
  }
  yield batch;
}
