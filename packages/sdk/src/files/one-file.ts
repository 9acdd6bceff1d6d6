import type { FileHandle } from 'node:fs/promises';
import type { DigestMethod } from '#engines';
import { fitLanes } from '#engines/pool';
import { checkDaemonFor, countBytesAtHome, mayFallBack, offloadMode } from '#sdk/core';
import {
  type ByteString,
  errnoOf,
  ioError,
  onAbort,
  throwIfAborted,
  toByteString,
  untilAborted,
} from '#system';
import { errorFor, FINISHED, type FileRange, FileTable, TAKEN, totalOf } from '#system/files';
import { endsTheCall, FileHasher } from './file-hasher.js';
import { describePath, pathOf, rangeOf } from './inputs.js';
import type { DigestFileOptions, FilePath } from './types.js';

const MAX_BATCH_FILES = 256;

/** Shared by all calls, so that a thousand at once queue, and do not all hold a file open. */
const hashers = new Map<string, FileHasher>();

function isHandle(file: unknown): file is FileHandle {
  return typeof (file as FileHandle | undefined)?.fd === 'number';
}

function sourceOf(file: FilePath | URL | FileHandle): FilePath | number {
  if (isHandle(file)) {
    if (file.fd < 0) throw ioError('Cannot read a closed file handle', errnoOf('EBADF'));
    return file.fd;
  }
  return pathOf({ path: file });
}

function describe(source: FilePath | number): string {
  return typeof source === 'number' ? 'the file handle' : describePath(source);
}

interface Row {
  readonly table: FileTable;
  readonly row: number;
}

/** Calls that are made together, as by `Promise.all`, and so pay for one submission. */
interface Batch {
  readonly hasher: FileHasher;
  readonly methods: readonly DigestMethod[];
  readonly keys: ByteString[];
  readonly calls: { resolve(row: Row): void; reject(error: unknown): void }[];
}

let gathering: Batch | undefined;

/** `files` are paths, or a descriptor. Returns the way to cancel. */
function submit(
  { hasher, methods, calls }: Omit<Batch, 'keys'>,
  files: ByteString[] | number,
  range?: FileRange,
): () => void {
  const lengths = methods.map(({ spec }) => spec.digestBytes);
  const rows = calls.map((_, row) => row);
  const table = new FileTable(rows.length, totalOf(lengths));
  table.setDigestLengths(rows, lengths);
  const group =
    typeof files === 'number'
      ? files
      : { root: '', opening: 'any' as const, keys: files, rows, range };
  const onRows = () => {
    const { stages } = table;
    for (let row = stages.indexOf(FINISHED); row >= 0; row = stages.indexOf(FINISHED, row)) {
      stages[row] = TAKEN;
      calls[row]!.resolve({ table, row });
    }
  };
  return hasher.hash(methods, group, table, onRows, range);
}

function batchFor(hasher: FileHasher, methods: readonly DigestMethod[]): Batch {
  if (
    gathering?.hasher === hasher &&
    gathering.keys.length < MAX_BATCH_FILES &&
    gathering.methods.length === methods.length &&
    gathering.methods.every((method, index) => method === methods[index])
  )
    return gathering;
  const batch: Batch = { hasher, methods, keys: [], calls: [] };
  gathering = batch;
  void Promise.resolve().then(() => {
    if (gathering === batch) gathering = undefined;
    try {
      submit(batch, batch.keys);
    } catch (error) {
      for (const call of batch.calls) call.reject(error);
    }
  });
  return batch;
}

function hashRow(
  hasher: FileHasher,
  methods: readonly DigestMethod[],
  source: ByteString | number,
  range: FileRange | undefined,
  signal: AbortSignal | undefined,
): Promise<Row> {
  // A batch is cancelled as a whole, and only on the lanes do its files not wait for each other.
  if (!signal && !range && typeof source !== 'number' && fitLanes(methods)) {
    const { keys, calls } = batchFor(hasher, methods);
    keys.push(source);
    return new Promise((resolve, reject) => calls.push({ resolve, reject }));
  }
  let stopListening = (): void => {};
  const hashed = new Promise<Row>((resolve, reject) => {
    const files = typeof source === 'number' ? source : [source];
    stopListening = onAbort(
      signal,
      submit({ hasher, methods, calls: [{ resolve, reject }] }, files, range),
    );
  });
  return untilAborted(hashed, signal).finally(stopListening);
}

export async function hashOneFile(
  methods: readonly DigestMethod[],
  file: FilePath | URL | FileHandle,
  options: DigestFileOptions,
): Promise<Buffer[]> {
  const { signal, priority = 'interactive' } = options;
  const range = rangeOf(options);
  const mode = offloadMode(options);
  if (!mayFallBack(mode)) await untilAborted(checkDaemonFor(methods, mode), signal);
  throwIfAborted(signal);

  const given = sourceOf(file);
  const source = typeof given === 'number' ? given : toByteString(given);
  // The system would take such a path to end at its NUL, and open another file.
  if (typeof source !== 'number' && source.includes('\0'))
    throw errorFor(errnoOf('EINVAL'), describe(given));
  const key = `${mode} ${priority}`;
  if (!hashers.has(key)) hashers.set(key, new FileHasher(mode, { priority }));
  const hasher = hashers.get(key)!;
  const sent =
    typeof source === 'number' || range ? undefined : hasher.sendAtOnce(methods, source, signal);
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

  const { table, row } = await hashRow(hasher, methods, source, range, signal);
  // A handle that was closed meanwhile may have left its number to another file.
  if (typeof source === 'number') sourceOf(file);
  const failure = table.failure(row);
  if (failure !== undefined) throw errorFor(failure, describe(given));
  countBytesAtHome(table.bytesRead(row));
  return table.digests(row);
}
