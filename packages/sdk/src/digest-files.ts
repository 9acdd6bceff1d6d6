import type { FileHandle } from 'node:fs/promises';
import {
  type Algorithm,
  asOptions,
  DIGEST_OPTIONS,
  encoderOf,
  isAlgorithmList,
  resolveMethods,
  type WithEncoding,
  type WithoutEncoding,
} from '#sdk/core';
import type { ResultBuffer } from '#system';
import type {
  DigestFileOptions,
  FileInput,
  FileInputs,
  FilePath,
  FileResult,
  FilesOptions,
} from './files/types.js';
import { loadFiles } from './parts.js';

const FILE_OPTIONS = [...DIGEST_OPTIONS, 'encoding', 'start', 'end'];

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

export function digestFile(
  algorithms: readonly Algorithm[],
  file: FilePath | URL | FileHandle,
  options: WithEncoding<DigestFileOptions>,
): Promise<string[]>;
export function digestFile(
  algorithm: Algorithm,
  file: FilePath | URL | FileHandle,
  options: WithEncoding<DigestFileOptions>,
): Promise<string>;
/** Reads the file once, and gives a digest for each algorithm. */
export function digestFile(
  algorithms: readonly Algorithm[],
  file: FilePath | URL | FileHandle,
  options?: WithoutEncoding<DigestFileOptions>,
): Promise<ResultBuffer[]>;
/** A handle's position neither counts nor moves. */
export function digestFile(
  algorithm: Algorithm,
  file: FilePath | URL | FileHandle,
  options?: WithoutEncoding<DigestFileOptions>,
): Promise<ResultBuffer>;
export async function digestFile(
  algorithm: Algorithm | readonly Algorithm[],
  file: FilePath | URL | FileHandle,
  given: WithEncoding<DigestFileOptions> | WithoutEncoding<DigestFileOptions> = {},
): Promise<unknown> {
  const options = asOptions<DigestFileOptions>(given);
  const isList = isAlgorithmList(algorithm);
  const methods = resolveMethods(isList ? algorithm : [algorithm], options, FILE_OPTIONS);
  const encode = encoderOf(methods, options.encoding);
  const digests = encode(await (await loadFiles()).hashOneFile(methods, file, options));
  return isList ? digests : digests[0];
}
