import type { FileHandle } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import type { DigestMethod } from '#engines';
import type { FileGroup } from '#engines/pool';
import {
  checkDaemonFor,
  connectedDaemon,
  countBytesAtHome,
  type DigestOptions,
  offloadMode,
} from '#sdk/core';
import { ioError, onAbort, throwIfAborted, toByteString, untilAborted } from '#system';
import { errorFor, FileTable } from '#system/files';
import { endsTheCall, FileHasher } from './file-hasher.js';
import { describePath, pathOf } from './inputs.js';
import type { FilePath } from './types.js';

const EBADF = -9;
const EINVAL = -22;

/** Shared by all calls, so that a thousand at once queue, and do not all hold a file open. */
const hashers = new Map<string, FileHasher>();

function isHandle(file: unknown): file is FileHandle {
  return typeof (file as FileHandle | undefined)?.fd === 'number';
}

function sourceOf(file: FilePath | URL | FileHandle): FilePath | number {
  if (isHandle(file)) {
    if (file.fd < 0) throw ioError('Cannot read a closed file handle', EBADF);
    return file.fd;
  }
  const path = file instanceof URL ? fileURLToPath(file) : pathOf({ path: file });
  // The system would take such a path to end at its NUL, and open another file.
  if (toByteString(path).includes('\0')) throw errorFor(EINVAL, describePath(path));
  return path;
}

export async function hashOneFile(
  methods: readonly DigestMethod[],
  file: FilePath | URL | FileHandle,
  options: DigestOptions,
): Promise<Buffer[]> {
  const { signal, priority = 'interactive' } = options;
  const mode = offloadMode(options);
  if (!connectedDaemon()) await untilAborted(checkDaemonFor(methods, mode), signal);
  throwIfAborted(signal);

  const source = sourceOf(file);
  const key = `${mode} ${priority}`;
  if (!hashers.has(key)) hashers.set(key, new FileHasher(mode, { priority }));
  const hasher = hashers.get(key)!;
  const sent =
    typeof source === 'number'
      ? undefined
      : hasher.sendAtOnce(methods, toByteString(source), signal);
  // After a failure, the ordinary way tells its cause.
  const result =
    sent &&
    (await untilAborted(
      sent.catch((error) => {
        if (endsTheCall(error)) throw error;
      }),
      signal,
    ));
  if (result) return result.digests;
  throwIfAborted(signal);

  let stopListening = (): void => {};
  const table = FileTable.forOne(methods.map(({ spec }) => spec.digestBytes));
  const files: FileGroup | number =
    typeof source === 'number'
      ? source
      : { root: '', opening: 'any', keys: [toByteString(source)], rows: [0] };
  const hashed = new Promise((resolve) => {
    stopListening = onAbort(signal, hasher.hash(methods, files, table, resolve));
  });
  await untilAborted(hashed, signal).finally(stopListening);
  const outcome = table.outcome(0);

  // A handle that was closed meanwhile may have left its number to another file.
  sourceOf(file);
  if (outcome.failure === undefined) {
    countBytesAtHome(outcome.size);
    return outcome.digests;
  }
  throw errorFor(
    outcome.failure,
    typeof source === 'number' ? 'the file handle' : describePath(source),
  );
}
