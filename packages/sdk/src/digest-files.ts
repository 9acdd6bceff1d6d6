import type { FileHandle } from 'node:fs/promises';
import {
  type Algorithm,
  type DigestOptions,
  isAlgorithmList,
  resolveMethod,
  resolveMethods,
} from '#sdk/core';
import type { ResultBuffer } from '#system';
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

/** Reads the file once, and gives a digest for each algorithm. */
export function digestFile(
  algorithms: readonly Algorithm[],
  file: FilePath | URL | FileHandle,
  options?: DigestOptions,
): Promise<ResultBuffer[]>;
/** A handle's file is hashed from its start, and its position is left alone. */
export function digestFile(
  algorithm: Algorithm,
  file: FilePath | URL | FileHandle,
  options?: DigestOptions,
): Promise<ResultBuffer>;
export async function digestFile(
  algorithm: Algorithm | readonly Algorithm[],
  file: FilePath | URL | FileHandle,
  options: DigestOptions = {},
): Promise<ResultBuffer | ResultBuffer[]> {
  const isList = isAlgorithmList(algorithm);
  const methods = isList ? resolveMethods(algorithm, options) : [resolveMethod(algorithm, options)];
  const digests = (await (await loadFiles()).hashOneFile(methods, file, options)) as ResultBuffer[];
  return isList ? digests : digests[0]!;
}
