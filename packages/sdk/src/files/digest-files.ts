import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { type DigestMethod, ioError, throwIfAborted } from '#engines';
import { resolveMethod } from '../options.js';
import type { FileInput, FileInputs, FileResult, FileStat, FilesOptions } from './types.js';

function statOf(fd: number): FileStat {
  const { dev, ino, mode, nlink, uid, gid, size, mtimeNs, ctimeNs } = fstatSync(fd, {
    bigint: true,
  });
  const owner = { uid: Number(uid), gid: Number(gid) };
  const sizes = { nlink: Number(nlink), size: Number(size) };
  return { dev, ino, mode: Number(mode), ...owner, ...sizes, mtimeNs, ctimeNs };
}

const chunk = Buffer.allocUnsafeSlow(1 << 18);

function hashOpenFile(fd: number, methods: DigestMethod[]) {
  const running = methods.map((method) => method.create());
  const before = statOf(fd);
  let size = 0;
  for (let count = readSync(fd, chunk); count > 0; count = readSync(fd, chunk)) {
    for (const digest of running) digest.update(chunk.subarray(0, count));
    size += count;
  }
  const digests = running.map((digest) => Buffer.from(digest.final()));
  return { size, digests, before, after: statOf(fd) };
}

/** `digestFiles` for millions of files: it takes and gives arrays, so one await serves many. */
export async function* digestFileBatches<Input extends FileInput>(
  algorithms: string | readonly string[],
  batches: FileInputs<readonly Input[]>,
  options: FilesOptions = {},
): AsyncGenerator<FileResult<Input>[], void> {
  for await (const batch of batches) {
    throwIfAborted(options.signal);
    yield batch.map((input: Input & FileInput) => {
      const request = typeof input === 'string' || Buffer.isBuffer(input) ? { path: input } : input;
      const { path, algorithms: names = algorithms } = request as {
        path: string;
        algorithms?: string[];
      };
      const methods = [names].flat().map((name) => resolveMethod(name, options));
      try {
        const fd = openSync(path, 'r');
        try {
          return { input, path, ...hashOpenFile(fd, methods) };
        } finally {
          closeSync(fd);
        }
      } catch (error) {
        return { input, path, error: ioError(`Cannot read ${path}`, error) };
      }
    });
  }
}

/** Hashes many files, each with one read for all its algorithms. An unreadable one is a result. */
export async function* digestFiles<Input extends FileInput>(
  algorithms: string | readonly string[],
  inputs: FileInputs<Input>,
  options: FilesOptions = {},
): AsyncGenerator<FileResult<Input>, void> {
  for await (const input of inputs) {
    for await (const results of digestFileBatches(algorithms, [[input]], options)) yield* results;
  }
}

export async function digestFile(
  algorithm: string,
  path: string | Buffer,
  options?: FilesOptions,
): Promise<Buffer> {
  const result = (await digestFiles(algorithm, [path], options).next()).value!;
  if (result.error) throw result.error;
  return result.digests[0]!;
}
