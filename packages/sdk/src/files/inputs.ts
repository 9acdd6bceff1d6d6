// `digestFiles`: a caller's paths as a scan's files, and the scan's rows as objects.
import { findAlgorithm } from '#engines';
import type { Algorithm } from '#sdk/core';
import { invalidArgument, isPath, type ResultBuffer, toByteString, withoutUrl } from '#system';
import { errorFor, type FileRange } from '#system/files';
import { scanFiles } from './scan.js';
import type {
  FileInput,
  FileInputs,
  FilePath,
  FileRequest,
  FileResult,
  FilesOptions,
  RangeOptions,
  ScanFile,
} from './types.js';

const INPUTS_PER_BATCH = 256;

interface InputFile<Input> extends ScanFile {
  readonly input: Input;
  readonly path: FilePath;
}

export function pathOf(input: FileInput): FilePath {
  const path: unknown = isPath(input) ? input : input?.path;
  if (isPath(path)) return withoutUrl(path);
  throw invalidArgument('A file is named by a string, a Buffer, a URL, or an object with a path');
}

export function describePath(path: FilePath): string {
  const text = path.toString();
  return JSON.stringify(text) + (text.includes('\0') ? ', which holds a NUL' : '');
}

export function rangeOf({ start, end }: RangeOptions): FileRange | undefined {
  const first = start === undefined ? 0 : start;
  const last = end === undefined || end === Infinity ? Number.MAX_SAFE_INTEGER : end;
  if (!Number.isSafeInteger(first) || !Number.isSafeInteger(last) || first < 0 || last < first) {
    throw invalidArgument(
      `start and end are the places of the first byte and the last, not ${start} and ${end}`,
    );
  }
  const isWhole = first === 0 && last === Number.MAX_SAFE_INTEGER;
  return isWhole ? undefined : { start: first, end: last + 1 };
}

/** A caller may attach what it likes to a request, but for a field that reads as a choice of digest. */
function refuseStrayFields(request: object, algorithms: readonly Algorithm[]): void {
  const { algorithm, seed, outputBytes, key, salt, personalization } = request as Record<
    string,
    unknown
  >;
  const hasBytes = [key, salt, personalization].some((value) => value instanceof Uint8Array);
  if (!hasBytes && (algorithm ?? seed ?? outputBytes) === undefined) return;
  const specs = algorithms.map((it) => findAlgorithm(typeof it === 'object' ? it.name : it));
  const named = typeof algorithm === 'string' ? findAlgorithm(algorithm) : undefined;
  if (named && !specs.some((spec) => spec?.name === named.name)) {
    throw invalidArgument('A file has no field "algorithm". Use algorithms, with an array.');
  }
  const wouldCount = specs.some(
    (spec) =>
      (hasBytes && spec?.keyBytes) ||
      (seed !== undefined && spec?.seedBits) ||
      (outputBytes !== undefined && spec?.stem),
  );
  if (!wouldCount) return;
  throw invalidArgument(
    'A key, a salt, a seed or a length is an option of the whole call. For one file, ' +
      'name a seed or a length in its algorithms, as in xxh64-seed42 or blake3-128.',
  );
}

/** An object, such as a Date, is the caller's own attachment. */
const placeIn = (field: number | undefined) => (typeof field === 'object' ? undefined : field);

type FileOf<Input> = (input: Input) => InputFile<Input>;

function fileMaker<Input extends FileInput>(
  usual: readonly Algorithm[],
  options: FilesOptions,
): FileOf<Input> {
  const opening = options.regularOnly ? 'regular' : 'any';
  const usualRange = rangeOf(options);
  return (input) => {
    const path = pathOf(input);
    const request = path === input ? undefined : (input as FileRequest);
    const algorithms = request?.algorithms;
    const [start, end] = [placeIn(request?.start), placeIn(request?.end)];
    if (request) refuseStrayFields(request, Array.isArray(algorithms) ? algorithms : usual);
    const range = start === undefined && end === undefined ? usualRange : rangeOf({ start, end });
    const key = toByteString(path);
    return { kind: 'file', root: '', key, opening, algorithms, range, input, path };
  };
}

/** What comes with a wait is passed on at once: the next input may be long in coming. */
async function* inBatches<Input extends FileInput>(
  inputs: FileInputs<Input>,
  fileOf: FileOf<Input>,
) {
  if (typeof inputs !== 'object' || isPath(inputs)) {
    throw invalidArgument('digestFiles takes a list of paths. For one, use digestFile.');
  }
  if (Symbol.asyncIterator in inputs) {
    for await (const input of inputs) yield [fileOf(input)];
    return;
  }
  let batch: InputFile<Input>[] = [];
  try {
    for (const input of inputs) {
      if (batch.push(fileOf(input)) < INPUTS_PER_BATCH) continue;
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
  const batches = inBatches(inputs, fileMaker<Input>(algorithms, options));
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
