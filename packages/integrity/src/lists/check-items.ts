// The first half of a check: from lists to the files that must be hashed.

import type { LineParser } from '#integrity/formats';
import { readChunks } from '#integrity/source';
import type { AlgorithmSpec, ScanFile } from '#sdk';
import { type ByteString, DigestdError, toFilePath } from '#system';
import type { Chunks } from './lines.js';
import { sidecarSubject } from './list-names.js';
import {
  type Assumption,
  type ListEntry,
  type ListItem,
  ListReader,
  type UnreadableLine,
} from './list-reader.js';
import {
  inFolder,
  type Located,
  Locator,
  leadsToFile,
  type Placement,
  type Reread,
} from './locate.js';

export interface ListSource {
  /** A path, or `-` for standard input. */
  readonly name: ByteString;
  /** The list itself, if it is not to be read from `name`. */
  readonly chunks?: Chunks;
  readonly parser?: LineParser;
  /** The file that a bare digest is of, if the list's name is not to say. */
  readonly subject?: ByteString;
  /** Where its names start, for a list that was found in a tree. */
  readonly folder?: ByteString;
  /** That tree. */
  readonly tree?: ByteString;
}

/** A place where lists were to be looked for, and why that failed. */
export interface FailedPath {
  readonly name: ByteString;
  readonly error: DigestdError;
}

export interface ReadingOptions {
  readonly algorithms: readonly AlgorithmSpec[];
  readonly placement: Placement;
  /** Reads a pipe or a device that an entry names, however long that takes. */
  readonly readsPipes?: boolean | undefined;
  /** Never tries another spelling of a name. */
  readonly exactNames?: boolean | undefined;
  /** Gives the list's bytes back if they are to be trusted, and throws if not. */
  readonly authenticate?: ((name: ByteString, chunks: Chunks) => Promise<Chunks>) | undefined;
}

/** One flat object, because thousands wait for their digests while the collector runs. */
export interface ListedFile extends ScanFile, Omit<ListEntry, 'kind' | 'name'> {
  readonly algorithms: readonly string[];
  /** As results show it. `key` is the path that is read. */
  readonly name: ByteString;
  /** Whether its line names no file. */
  readonly isBare: boolean;
  readonly isRespelled: boolean;
  /** Once it has been judged: why it could not be read, or what was found if that differs. */
  error: DigestdError | undefined;
  found: { readonly size: number; readonly digests: readonly string[] } | undefined;
}

export type CheckItem =
  | ListedFile
  | UnreadableLine
  | Assumption
  | { readonly kind: 'start'; readonly list: ByteString; readonly reader: ListReader }
  | { readonly kind: 'end'; readonly error?: DigestdError };

const BATCH_ITEMS = 512;
const MOST_KEPT_BYTES = 16 << 20;

function badLine({ line }: ListEntry, cause: string): UnreadableLine {
  return { kind: 'bad-line', line, cause };
}

/** A list's bytes, and a way to have them again. Those from a pipe are kept, up to a limit. */
function openList({ name, chunks, tree }: ListSource): [Chunks, again: () => Chunks | undefined] {
  if (chunks) return [chunks, () => chunks];
  const path = name === '-' ? undefined : toFilePath(name);
  if (path !== undefined && (tree !== undefined || leadsToFile(path)))
    return [readChunks(path), () => readChunks(path)];
  let kept: Buffer[] | undefined = [];
  async function* keeping() {
    let bytes = 0;
    for await (const chunk of readChunks(path)) {
      bytes += chunk.length;
      if (bytes > MOST_KEPT_BYTES) kept = undefined;
      kept?.push(Buffer.from(chunk));
      yield chunk;
    }
  }
  return [keeping(), () => kept];
}

function readerFor({ name, parser }: ListSource, { algorithms }: ReadingOptions): ListReader {
  return new ListReader({ name, parser, algorithms });
}

function namesOf(items: readonly ListItem[]): ByteString[] {
  const names = [];
  for (const item of items)
    if (item.kind === 'entry' && item.name !== undefined) names.push(item.name);
  return names;
}

async function* firstNames(reader: ListReader, chunks: Chunks, count: number) {
  let left = count;
  for await (const items of reader.read(chunks)) {
    const names = namesOf(items).slice(0, left);
    yield names;
    left -= names.length;
    if (left === 0) return;
  }
}

/** The items of one list, each entry with its file. */
async function* itemsOf(source: ListSource, reader: ListReader, options: ReadingOptions) {
  let [chunks, again] = openList(source);
  if (options.authenticate) {
    chunks = await options.authenticate(source.name, chunks);
    again = () => chunks;
  }
  const reread: Reread = (count) => {
    const bytes = again();
    return bytes && firstNames(readerFor(source, options), bytes, count);
  };
  const { folder = options.placement.folder, tree } = source;
  const { isRoot, stripPrefix } = options.placement;
  const listFolder = source.name.slice(0, source.name.lastIndexOf('/') + 1);
  const listName = source.name.slice(listFolder.length);
  const locator = new Locator(
    { folder, isRoot, tree, listName, stripPrefix, exactNames: options.exactNames },
    reread,
  );
  const sidecar = sidecarSubject(source.name);
  const subject = source.subject ?? (sidecar && (folder || listFolder) + sidecar);

  function listedFile(
    entry: ListEntry,
    name: ByteString,
    located: Located,
    isStdin = false,
  ): ListedFile {
    return {
      kind: 'file',
      root: '',
      key: located.path,
      opening: isStdin ? 'stdin' : options.readsPipes ? 'any' : 'linked',
      algorithms: entry.algorithms,
      line: entry.line,
      size: entry.size,
      expected: entry.expected,
      isAssumed: entry.isAssumed,
      name,
      isBare: entry.name === undefined,
      isRespelled: located.isRespelled,
      error: undefined,
      found: undefined,
    };
  }

  function place(entry: ListEntry, located: Located | undefined): CheckItem {
    const { name } = entry;
    // A list in a tree that names standard input was made by `sha256sum < file`.
    if (
      name === undefined ||
      !located ||
      (name === '-' && source.folder !== undefined && subject)
    ) {
      if (!subject) return badLine(entry, 'it names no file; use: check FILE DIGEST');
      return listedFile(
        entry,
        subject,
        { path: subject, isRespelled: false, change: '' },
        source.subject === '-',
      );
    }
    const isStdin = name === '-' && folder === '';
    if (isStdin && source.name === '-')
      return badLine(entry, 'it names standard input, which is the list');
    if (located.problem) return badLine(entry, located.problem);
    return listedFile(entry, inFolder(source.folder ?? '', name), located, isStdin);
  }

  for await (const items of reader.read(chunks)) {
    const located = await locator.locate(namesOf(items));
    let next = 0;
    yield items.map((item) =>
      item.kind === 'entry'
        ? place(item, item.name === undefined ? undefined : located[next++])
        : item,
    );
  }
}

/** Every list's items between its `start` and its `end`. Short lists share a batch, and the lanes. */
export async function* readCheckItems(
  sources: Iterable<ListSource | FailedPath>,
  options: ReadingOptions,
): AsyncGenerator<CheckItem[], void> {
  let batch: CheckItem[] = [];
  for (const source of sources) {
    const reader = readerFor(source, options);
    batch.push({ kind: 'start', list: source.name, reader });
    try {
      if ('error' in source) throw source.error;
      for await (const items of itemsOf(source, reader, options)) {
        for (const item of items) batch.push(item);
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
