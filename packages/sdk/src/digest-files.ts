import type { FileHandle } from 'node:fs/promises';
import type { Algorithm, DigestOptions } from '#sdk/core';
import type { FileInput, FileInputs, FilePath, FileResult, FilesOptions } from './files/types.js';
import { loadFiles } from './parts.js';

/** Hashes many files, each with one read for all its algorithms. An unreadable one is a result. */
export async function* digestFiles<Input extends FileInput>(
  algorithms: Algorithm | readonly Algorithm[],
  inputs: FileInputs<Input>,
  options: FilesOptions = {},
): AsyncGenerator<FileResult<Input>, void> {
  const { digestInputs } = await loadFiles();
  for await (const results of digestInputs([algorithms].flat(), inputs, options)) {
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
