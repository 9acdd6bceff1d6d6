import { existsSync } from 'node:fs';
import {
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
import { type ByteString, DigestdError, toFilePath } from '#system';
import { algorithmOfListName } from './list-names.js';
import { ListReader } from './list-reader.js';
import { Locator } from './locate.js';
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
  return new DigestdError('ERR_DIGESTD_BAD_LIST', `Cannot update ${quoteBytes(list)}: ${cause}`);
}

async function copyOldList(list: ByteString, reader: ListReader, output: Output) {
  const listed = new PathSet();
  const algorithms = new Set<string>();
  const locator = new Locator({ folder: '' }, () => undefined);
  let lastByte: number | undefined;
  let format: FormatOptions['format'];

  async function* copying() {
    const path = toFilePath(list);
    if (!existsSync(path)) return;
    for await (const chunk of readChunks(path)) {
      output.write(chunk);
      lastByte = chunk.at(-1);
      yield chunk;
    }
  }

  for await (const items of reader.read(copying())) {
    const names = [];
    for (const item of items) {
      if (item.kind === 'bad-line') throw refusal(list, `line ${item.line}: ${item.cause}`);
      if (item.kind !== 'entry') continue;
      format = reader.format;
      if (!format || item.name === undefined) throw refusal(list, 'sum does not write its format');
      names.push(item.name);
      for (const algorithm of item.algorithms) algorithms.add(algorithm);
    }
    // As a check finds them: `d/a` is not new to a list that has `d\a`.
    for (const { path } of await locator.locate(names)) listed.add(path);
  }
  const { encoding, lineEnd = '\n' } = reader.shape;
  if (reader.isClearsigned) throw refusal(list, 'that would break its signature');
  if (encoding || lineEnd === '\r')
    throw refusal(list, 'it is not UTF-8 with LF, CRLF or NUL line ends');
  if (lastByte !== undefined && lastByte !== lineEnd.charCodeAt(0)) output.write(lineEnd);
  return { listed, format, algorithms: [...algorithms] };
}

/** Copies the list, if it exists, to `output`, and says how to add to it there. */
export async function startUpdate(
  list: ByteString,
  output: Output,
  options: FormatOptions,
): Promise<ListUpdate> {
  const asked = options.algorithms?.map((name) => getAlgorithm(name)) ?? [];
  const reader = new ListReader({ name: list, algorithms: asked });
  const { listed, format, algorithms } = await copyOldList(list, reader, output);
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
      for await (const items of found) {
        yield items.filter(({ kind, name }) => kind !== 'file' || !listed.has(name));
      }
    },
  };
}
