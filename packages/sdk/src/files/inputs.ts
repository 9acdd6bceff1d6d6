// `digestFiles`: a caller's paths as a scan's files, and the scan's rows as objects.
import type { Algorithm } from '#sdk/core';
import { invalidArgument, type ResultBuffer, toByteString } from '#system';
import { errorFor, type Opening } from '#system/files';
import { scanFiles } from './scan.js';
import type {
  FileInput,
  FileInputs,
  FilePath,
  FileRequest,
  FileResult,
  FilesOptions,
  ScanFile,
} from './types.js';

const INPUTS_PER_BATCH = 256;

interface InputFile<Input> extends ScanFile {
  readonly input: Input;
  readonly path: FilePath;
}

function isPath(value: unknown): value is FilePath {
  return typeof value === 'string' || Buffer.isBuffer(value);
}

export function pathOf(input: FileInput): FilePath {
  const path: unknown = isPath(input) ? input : input?.path;
  if (isPath(path)) return path;
  throw invalidArgument('A file is named by a string, a Buffer, or an object with a path');
}

export function describePath(path: FilePath): string {
  const text = path.toString();
  return JSON.stringify(text) + (text.includes('\0') ? ', which holds a NUL' : '');
}

function fileOf<Input extends FileInput>(input: Input, opening: Opening): InputFile<Input> {
  const path = pathOf(input);
  const algorithms = typeof input === 'string' ? undefined : (input as FileRequest).algorithms;
  return { kind: 'file', root: '', key: toByteString(path), opening, algorithms, input, path };
}

/** What comes with a wait is passed on at once: the next input may be long in coming. */
async function* inBatches<Input extends FileInput>(inputs: FileInputs<Input>, opening: Opening) {
  if (typeof inputs !== 'object' || Buffer.isBuffer(inputs)) {
    throw invalidArgument('digestFiles takes a list of paths. For one, use digestFile.');
  }
  if (Symbol.asyncIterator in inputs) {
    for await (const input of inputs) yield [fileOf(input, opening)];
    return;
  }
  let batch: InputFile<Input>[] = [];
  try {
    for (const input of inputs) {
      if (batch.push(fileOf(input, opening)) < INPUTS_PER_BATCH) continue;
      const full = batch;
      batch = [];
      yield full;
    }
  } finally {
    if (batch.length > 0) yield batch;
  }
}

export async function* digestInputs<Input extends FileInput>(
  algorithms: readonly Algorithm[],
  inputs: FileInputs<Input>,
  options: FilesOptions,
): AsyncGenerator<FileResult<Input>[], void> {
  const batches = inBatches(inputs, options.regularOnly ? 'regular' : 'any');
  for await (const { items, table, rows } of scanFiles(algorithms, batches, options)) {
    yield rows.map((row) => {
      const { input, path } = items[row]!;
      const outcome = table.outcome(row);
      if (outcome.failure !== undefined) {
        return { input, path, error: errorFor(outcome.failure, describePath(path)) };
      }
      const { size, digests, before, after } = outcome;
      return { input, path, size, digests: digests as ResultBuffer[], before, after };
    });
  }
}
