import { type DigestdError, invalidArgument, ioError } from '#system';
import type { FileInput, FileInputs, FilePath } from './types.js';

const INPUTS_PER_BATCH = 256;
const EINVAL = -22;

function isPath(value: unknown): value is FilePath {
  return typeof value === 'string' || Buffer.isBuffer(value);
}

export function pathOf(input: FileInput): FilePath {
  const path: unknown = isPath(input) ? input : input?.path;
  if (isPath(path)) return path;
  throw invalidArgument('A file is named by a string, a Buffer, or an object with a path');
}

export function describePath(path: FilePath): string {
  return JSON.stringify(path.toString());
}

/** The system would take such a path to end at its NUL, and open another file. */
export function errorForNul(path: FilePath): DigestdError | undefined {
  const hasNul = typeof path === 'string' ? path.includes('\0') : path.includes(0);
  return hasNul
    ? ioError(`Cannot read ${describePath(path)}, which holds a NUL`, EINVAL)
    : undefined;
}

/** What comes with a wait is passed on at once: the next input may be long in coming. */
export async function* inBatches<Input>(inputs: FileInputs<Input>): AsyncGenerator<Input[], void> {
  if (typeof inputs !== 'object' || Buffer.isBuffer(inputs)) {
    throw invalidArgument('digestFiles takes a list of paths. For one, use digestFile.');
  }
  if (Symbol.asyncIterator in inputs) {
    for await (const input of inputs) yield [input];
    return;
  }
  let batch: Input[] = [];
  try {
    for (const input of inputs) {
      if (batch.push(input) < INPUTS_PER_BATCH) continue;
      const full = batch;
      batch = [];
      yield full;
    }
  } finally {
    if (batch.length > 0) yield batch;
  }
}
