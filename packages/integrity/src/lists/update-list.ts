import { existsSync } from 'node:fs';
import {
  badList,
  FORMATS,
  type FormatOptions,
  formatOfListName,
  type ListWriter,
  listWriter,
} from '#integrity/formats';
import { quoteBytes } from '#integrity/names';
import type { Output } from '#integrity/output';
import { type Batches, readChunks } from '#integrity/source';
import type { FoundItem } from '#integrity/sum';
import { type AlgorithmSpec, getAlgorithm } from '#sdk';
import { type ByteString, type DigestdError, isAscii, toFilePath, toText } from '#system';
import { type ListedFile, type ListSource, readCheckItems } from './check-items.js';
import { algorithmOfListName } from './list-names.js';
import type { ListReader } from './list-reader.js';
import { asOnWindows, folded } from './near-names.js';
import { PathSet } from './path-set.js';

export interface ListUpdate {
  /** Writes as the list is written. Its header is for the new list only, and has been written. */
  readonly writer: ListWriter;
  /** The algorithms that only the length of the old digests has chosen. */
  readonly assumed: readonly AlgorithmSpec[];
  /** Leaves out the files that the list has. */
  onlyNew(found: Batches<FoundItem>): AsyncGenerator<FoundItem[], void>;
}

function refusal(list: ByteString, cause: string): DigestdError {
  return badList(`Cannot update ${quoteBytes(list)}: ${cause}`);
}

/** The files of the list, found as a check finds them: `d/a` is not new to a list that has `d\a`. */
function itemsOf(source: ListSource, algorithms: AlgorithmSpec[], foldCase = false) {
  const reading = { algorithms, placement: { folder: '', foldCase }, takesCandidates: true };
  return readCheckItems([source], reading);
}

/** Which files a list has. */
class ListedPaths {
  readonly #paths = new PathSet();
  /** Of the paths that folding changes. */
  readonly #folded = new PathSet();
  /** An entry whose name is neither found nor UTF-8. */
  #undecoded: ListedFile | undefined;
  #nearPaths: Promise<PathSet> | undefined;
  readonly #list: ByteString;
  readonly #asked: AlgorithmSpec[];

  constructor(list: ByteString, asked: AlgorithmSpec[]) {
    this.#list = list;
    this.#asked = asked;
  }

  add(file: ListedFile): void {
    const key = this.#paths.keyOf(file.key);
    const near = this.#paths.keyOf(folded(asOnWindows(key)));
    this.#paths.add(key);
    if (near !== key) this.#folded.add(near);
    if (toText(key) === undefined && !existsSync(toFilePath(file.key))) this.#undecoded ??= file;
  }

  has(path: ByteString): boolean {
    return this.#paths.has(path);
  }

  /** For a path that the list lacks: whether a check would name it as a near miss. */
  async hasNear(path: ByteString): Promise<boolean> {
    if (this.#undecoded && !isAscii(path) && toText(path) !== undefined) {
      const { line, name } = this.#undecoded;
      const cause = `${quoteBytes(name)} is neither found nor UTF-8, and could be ${quoteBytes(path)}`;
      throw refusal(this.#list, `line ${line}: ${cause}; convert the list with iconv`);
    }
    const near = folded(this.#paths.keyOf(path));
    if (!this.#folded.has(near) && !this.#paths.has(near)) return false;
    // That takes a look at every listed file, so it waits for a name that is near one.
    this.#nearPaths ??= this.#findNearPaths();
    return (await this.#nearPaths).has(path);
  }

  async #findNearPaths(): Promise<PathSet> {
    const paths = new PathSet();
    for await (const items of itemsOf({ name: this.#list }, this.#asked, true))
      for (const item of items) if (item.kind === 'file' && item.isRespelled) paths.add(item.key);
    return paths;
  }
}

async function copyOldList(list: ByteString, asked: AlgorithmSpec[], output: Output) {
  const listed = new ListedPaths(list, asked);
  const algorithms = new Set<string>();
  let reader!: ListReader;
  let lastByte: number | undefined;
  let format: FormatOptions['format'];
  let readings = 0;

  async function* copyingOnce() {
    const path = toFilePath(list);
    const isFirst = readings++ === 0;
    if (!existsSync(path)) return;
    for await (const chunk of readChunks(path)) {
      if (isFirst) {
        output.write(chunk);
        lastByte = chunk.at(-1);
      }
      yield chunk;
    }
  }

  const chunks = { [Symbol.asyncIterator]: copyingOnce };
  for await (const items of itemsOf({ name: list, chunks }, asked)) {
    for (const item of items) {
      if (item.kind === 'start') reader = item.reader;
      if (item.kind === 'bad-line') throw refusal(list, `line ${item.line}: ${item.cause}`);
      if (item.kind === 'end' && item.error)
        throw item.error.code === 'ERR_DIGESTD_BAD_LIST'
          ? refusal(list, item.error.message)
          : item.error;
      if (item.kind !== 'file') continue;
      format = reader.format;
      if (!format || item.isBare) throw refusal(list, 'sum does not write its format');
      listed.add(item);
      for (const algorithm of item.algorithms) algorithms.add(algorithm);
    }
  }
  const { encoding, lineEnd = '\n' } = reader.shape;
  if (reader.isClearsigned) throw refusal(list, 'that would break its signature');
  if (encoding || lineEnd === '\r')
    throw refusal(list, 'it is not UTF-8 with LF, CRLF or NUL line ends');
  // hashdeep's header would ask a new entry for that digest too.
  if (format && FORMATS[format].writing.hasFixedColumns && reader.unchecked.length > 0)
    throw refusal(list, reader.unchecked[0]!);
  if (lastByte !== undefined && lastByte !== lineEnd.charCodeAt(0)) output.write(lineEnd);
  return { reader, listed, format, algorithms: [...algorithms] };
}

/** Copies the list, if it exists, to `output`, and says how to add to it there. */
export async function startUpdate(
  list: ByteString,
  output: Output,
  options: FormatOptions,
): Promise<ListUpdate> {
  const asked = options.algorithms?.map((name) => getAlgorithm(name)) ?? [];
  const { reader, listed, format, algorithms } = await copyOldList(list, asked, output);
  let writer: ListWriter;
  if (format) {
    if ((options.format ?? format) !== format) throw refusal(list, `its format is ${format}`);
    const zero = reader.shape.lineEnd === '\0';
    const chosen = FORMATS[format].writing.hasFixedColumns
      ? algorithms
      : (options.algorithms ?? algorithms);
    writer = listWriter({ ...options, format, zero, algorithms: chosen });
  } else {
    const named = algorithmOfListName(list);
    writer = listWriter({
      ...options,
      format: options.format ?? reader.format ?? formatOfListName(list),
      algorithms: options.algorithms ?? (named && [named.name]),
    });
    output.writeByteString(writer.header);
  }
  return {
    writer,
    assumed: reader.chooser.assumed,
    async *onlyNew(found) {
      // The paths that the user gave may overlap.
      const added = new PathSet();
      for await (const items of found) {
        const kept: FoundItem[] = [];
        for (const item of items.filter(({ kind, name }) => kind !== 'file' || !listed.has(name))) {
          const { kind, name } = item;
          if (kind === 'file' && added.has(name)) continue;
          if (kind === 'file') added.add(name);
          const isNear = kind === 'file' && (await listed.hasNear(name));
          kept.push(isNear ? { kind: 'skipped', name, reason: 'listed under a near name' } : item);
        }
        yield kept;
      }
    },
  };
}
