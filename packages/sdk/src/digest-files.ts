import type { FileHandle } from 'node:fs/promises';
import type { Algorithm, DigestOptions } from '#sdk/core';
import type { FileInput, FileInputs, FilePath, FileResult, FilesOptions } from './files/types.js';
import { loadFiles } from './parts.js';

/** `digestFiles` for millions of files: it takes and gives arrays, so one await serves many. */
export async function* digestFileBatches<Input extends FileInput>(
  algorithms: Algorithm | readonly Algorithm[],
  batches: FileInputs<readonly Input[]>,
  options: FilesOptions = {},
): AsyncGenerator<FileResult<Input>[], void> {
  yield* (await loadFiles()).scanFiles(algorithms, batches, options);
}

/** Hashes many files, each with one read for all its algorithms. An unreadable one is a result. */
export async function* digestFiles<Input extends FileInput>(
  algorithms: Algorithm | readonly Algorithm[],
  inputs: FileInputs<Input>,
  options: FilesOptions = {},
): AsyncGenerator<FileResult<Input>, void> {
  const { scanFiles, inBatches } = await loadFiles();
  for await (const results of scanFiles(algorithms, inBatches(inputs), options)) {
    for (const result of results) yield result;
  }
}

/** A handle's file is hashed from its start, and its position is left alone. */
export async function digestFile(
  algorithm: Algorithm,
  file: FilePath | URL | FileHandle,
  options: DigestOptions = {},
): Promise<Buffer> {
  return (await loadFiles()).hashOneFile(algorithm, file, options);
}
