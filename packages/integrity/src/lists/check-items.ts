// The first half of a check: from lists to the files that must be hashed.

import { statSync } from 'node:fs';
import { type LineParser, withoutPadding } from '#integrity/formats';
import { readChunks } from '#integrity/source';
import type { AlgorithmSpec, ScanFile } from '#sdk';
import { type ByteString, DigestdError, folderOf, toFilePath } from '#system';
import type { Chunks } from './lines.js';
import { sidecarSubject } from './list-names.js';
import {
  type Assumption,
  type ListEntry,
  type ListItem,
  ListReader,
  type Unchecked,
  type UnreadableLine,
} from './list-reader.js';
import {
  absoluteFolder,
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
  /** The code page of a list that is not in Unicode. */
  readonly encoding?: string | undefined;
  /** For a caller that looks at the `candidates` of each file. */
  readonly takesCandidates?: boolean | undefined;
  /** Reads a pipe or a device that an entry names, however long that takes. */
  readonly readsPipes?: boolean | undefined;
  /** Never tries another spelling of a name. */
  readonly exactNames?: boolean | undefined;
  /** Gives the list's bytes back if they are to be trusted, and throws if not. */
  readonly authenticate?: ((name: ByteString, chunks: Chunks) => Promise<Chunks>) | undefined;
}

/** One flat object, because thousands wait for their digests while the collector runs. */
export interface ListedFile
  extends ScanFile,
    Omit<ListEntry, 'kind' | 'name' | 'refusalIfPresent'> {
  readonly algorithms: readonly string[];
  expected: readonly string[];
  /** As results show it. `key` is the path that is read. */
  readonly name: ByteString;
  /** Whether its line names no file. */
  readonly isBare: boolean;
  readonly isRespelled: boolean;
  /** Once it has been judged: why it could not be read, or what was found if that differs. */
  error: DigestdError | undefined;
  /** For a file that is missing: what is here that the list may mean, with the remedy. */
  nearMiss: string | undefined;
  found: { readonly size: number; readonly digests: readonly string[] } | undefined;
}

export interface ListStart {
  readonly kind: 'start';
  readonly list: ByteString;
  readonly reader: ListReader;
  /** From the list's first entry on. */
  locator?: Locator;
}

export type CheckItem =
  | ListedFile
  | UnreadableLine
  | Assumption
  | Unchecked
  | ListStart
  | { readonly kind: 'end'; readonly error?: DigestdError };

const BATCH_ITEMS = 512;
const MOST_KEPT_BYTES = 16 << 20;
// A list has these because its maker meant them.
const NAMED_STREAM = /^\/dev\/(null|stdin|fd\/\d+)$/;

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

function readerFor({ name, parser }: ListSource, options: ReadingOptions): ListReader {
  const { algorithms, encoding, takesCandidates } = options;
  return new ListReader({ name, parser, algorithms, encoding, takesCandidates });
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

/** Where the names of a list start. `shown` goes before each of them in results. */
function placementOf(source: ListSource, reader: ListReader, options: ReadingOptions) {
  const listFolder = folderOf(source.name);
  const isFree = source.folder !== undefined || options.placement.folder === '';
  const home = isFree ? reader.home?.(listFolder, absoluteFolder(listFolder)) : undefined;
  const shown = home === './' ? '' : (home ?? source.folder);
  const folder = shown ?? options.placement.folder;
  const isAboveTree =
    home !== undefined &&
    source.tree !== undefined &&
    !absoluteFolder(home).startsWith(absoluteFolder(source.tree));
  const sidecar = sidecarSubject(source.name);
  return {
    ...options.placement,
    folder,
    shown: shown ?? '',
    tree: isAboveTree ? folder : source.tree,
    listName: source.name.slice(listFolder.length),
    exactNames: options.exactNames,
    padsNames: reader.padsNames,
    subject: source.subject ?? (sidecar && (folder || listFolder) + sidecar),
  };
}

function isPipe(path: ByteString): boolean {
  try {
    return statSync(toFilePath(path)).isFIFO();
  } catch {
    return false;
  }
}

/** Turns the entries of one list into files to hash. */
class Placer {
  readonly locator: Locator;
  readonly #source: ListSource;
  readonly #placement: ReturnType<typeof placementOf>;
  /** With `readsPipes`: the paths of this batch. A `stat` of each would slow a long list. */
  readonly #opened: Set<ByteString> | undefined;

  constructor(source: ListSource, reader: ListReader, options: ReadingOptions, reread: Reread) {
    this.#source = source;
    this.#placement = placementOf(source, reader, options);
    this.#opened = options.readsPipes ? new Set() : undefined;
    this.locator = new Locator(this.#placement, reread);
  }

  async place(items: readonly ListItem[]): Promise<CheckItem[]> {
    return this.#placeAll(items, await this.locator.locate(namesOf(items)));
  }

  // A function of its own: V8 takes longer to optimize a loop within an async function.
  #placeAll(items: readonly ListItem[], located: readonly Located[] | undefined): CheckItem[] {
    this.#opened?.clear();
    let next = 0;
    return items.map((item) => {
      if (item.kind !== 'entry') return item;
      return item.name === undefined
        ? this.#bare(item)
        : this.#named(item, item.name, located?.[next++]);
    });
  }

  #bare(entry: ListEntry): CheckItem {
    const { subject } = this.#placement;
    if (!subject) return badLine(entry, 'it names no file; use: check FILE DIGEST');
    return this.#file(entry, subject, subject, false, this.#source.subject === '-');
  }

  #named(entry: ListEntry, name: ByteString, located: Located | undefined): CheckItem {
    const { folder, shown, subject, padsNames } = this.#placement;
    const path = located?.path ?? inFolder(folder, name);
    const isRespelled = located?.isRespelled === true;
    // A list in a tree that names standard input was made by `sha256sum < file`.
    if (name === '-' && this.#source.folder !== undefined && subject) return this.#bare(entry);
    const isStdin = name === '-' && folder === '';
    if (isStdin && this.#source.name === '-')
      return badLine(entry, 'it names standard input, which is the list');
    if (located?.problem) return badLine(entry, located.problem);
    if (entry.refusalIfPresent && leadsToFile(toFilePath(path)))
      return badLine(entry, entry.refusalIfPresent);
    const label = inFolder(shown, padsNames && isRespelled ? withoutPadding(name) : name);
    return this.#file(entry, label, path, isRespelled && !located.isUnpadded, isStdin);
  }

  /** A stream is read in its turn, so that the first entry that names it gets all of it. */
  #opening(path: ByteString): ScanFile['opening'] {
    if (path[0] === '/' && NAMED_STREAM.test(path)) return 'reopened';
    if (!this.#opened) return 'linked';
    const isNew = this.#opened.size < this.#opened.add(path).size;
    return isNew || !isPipe(path) ? 'any' : 'reopened';
  }

  #file(
    entry: ListEntry,
    name: ByteString,
    key: ByteString,
    isRespelled: boolean,
    isStdin: boolean,
  ): ListedFile {
    return {
      kind: 'file',
      root: '',
      key,
      opening: isStdin ? 'stdin' : this.#opening(key),
      algorithms: entry.algorithms,
      line: entry.line,
      size: entry.size,
      expected: entry.expected,
      candidates: entry.candidates,
      isAssumed: entry.isAssumed,
      name,
      isBare: entry.name === undefined,
      isRespelled,
      error: undefined,
      nearMiss: undefined,
      found: undefined,
    };
  }
}

/** The items of one list, each entry with its file. */
async function* itemsOf(source: ListSource, start: ListStart, options: ReadingOptions) {
  let [chunks, again] = openList(source);
  if (options.authenticate) {
    chunks = await options.authenticate(source.name, chunks);
    again = () => chunks;
  }
  const reread: Reread = (count) => {
    const bytes = again();
    return bytes && firstNames(readerFor(source, options), bytes, count);
  };
  let placer: Placer | undefined;
  for await (const items of start.reader.read(chunks)) {
    // Only with an entry is the format settled.
    if (!placer && items.some(({ kind }) => kind === 'entry')) {
      placer = new Placer(source, start.reader, options, reread);
      start.locator = placer.locator;
    }
    yield placer ? await placer.place(items) : (items as CheckItem[]);
  }
}

/** Every list's items between its `start` and its `end`. Short lists share a batch, and the lanes. */
export async function* readCheckItems(
  sources: Iterable<ListSource | FailedPath>,
  options: ReadingOptions,
): AsyncGenerator<CheckItem[], void> {
  let batch: CheckItem[] = [];
  for (const source of sources) {
    const start: ListStart = {
      kind: 'start',
      list: source.name,
      reader: readerFor(source, options),
    };
    batch.push(start);
    try {
      if ('error' in source) throw source.error;
      for await (const items of itemsOf(source, start, options)) {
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
