// The second half of a check: from hashed files to verdicts.

import { statSync } from 'node:fs';
import { type Batches, errorAt, type HashOptions, hashInOrder } from '#integrity/source';
import type { AlgorithmSpec, ScanRows } from '#sdk';
import { type ByteString, type DigestdError, ioError, systemCodeOf } from '#system';
import { type FileTable, pathOf } from '#system/files';
import type { CheckItem, ListedFile, ListStart } from './check-items.js';
import type { ListReader, Unchecked, UnreadableLine } from './list-reader.js';

export type EntryStatus = 'ok' | 'failed' | 'missing' | 'unreadable';

/**
 * How many entries of a list had each status, how many of the missing ones were near misses, and
 * how many of its lines could not be read.
 */
export type Tally = Record<EntryStatus | 'nearMisses' | 'badLines', number>;

export interface CheckedList {
  readonly name: ByteString;
  readonly reader: ListReader;
  readonly tally: Tally;
}

/** Hears of everything in a check, in the order of the lists. */
export interface CheckListener {
  file(list: CheckedList, file: ListedFile, status: EntryStatus): void;
  badLine(list: CheckedList, line: UnreadableLine): void;
  assumed?(list: CheckedList, algorithm: AlgorithmSpec): void;
  unchecked?(list: CheckedList, item: Unchecked): void;
  /** With an error, the list could not be read to its end, or was not to be trusted. */
  end(list: CheckedList, error: DigestdError | undefined): void;
  /** After each batch, with the count of files so far. */
  progress?(files: number): void;
}

/** A read on a share or a FUSE mount can fail with `ENOENT` too, so the name is looked up again. */
function isAbsent(path: string | Buffer, error: DigestdError): boolean {
  try {
    return systemCodeOf(error) === 'ENOENT' && !statSync(path, { throwIfNoEntry: false });
  } catch {
    return false;
  }
}

function statusOfError(file: ListedFile, error: DigestdError): EntryStatus {
  file.error = error;
  return isAbsent(pathOf(file), error) ? 'missing' : 'unreadable';
}

function statusOf(file: ListedFile, table: FileTable, row: number): EntryStatus {
  const error = errorAt(table, row, file);
  if (error) return statusOfError(file, error);
  const digests = table.hex(row);
  if (file.candidates) {
    const { candidates } = file;
    file.expected = file.expected.map((hex, at) =>
      candidates.includes(hex) && candidates.includes(digests[at]!) ? digests[at]! : hex,
    );
  }
  const { expected, size = table.bytesRead(row) } = file;
  let matches = size === table.bytesRead(row);
  for (let at = 0; at < expected.length; at++) matches &&= digests[at] === expected[at];
  if (matches) return 'ok';
  file.found = { size: table.bytesRead(row), digests };
  return 'failed';
}

/** A disk is read. A pipe or /dev/zero in a listed file's place would hold up a check for ever. */
async function statusOfIrregular(file: ListedFile, options: HashOptions) {
  try {
    const stat = statSync(pathOf(file));
    if (stat.isFIFO() || stat.isCharacterDevice()) return undefined;
  } catch (error) {
    return statusOfError(file, ioError('Cannot read it', error));
  }
  const again = [[{ ...file, opening: 'any' }]];
  for await (const { table } of hashInOrder([], again, { ...options, onProgress: undefined })) {
    return statusOf(file, table, 0);
  }
  return undefined;
}

export function countEntries({ ok, failed, missing, unreadable }: Tally): number {
  return ok + failed + missing + unreadable;
}

/** Whether a list that was read to its end has passed. */
export function hasPassed(tally: Tally, ignoreMissing = false): boolean {
  const { ok, failed, missing, nearMisses, unreadable, badLines } = tally;
  return ok > 0 && failed + unreadable + badLines + (ignoreMissing ? nearMisses : missing) === 0;
}

/** Hashes the listed files and tells `listener`. */
export async function judge(
  items: Batches<CheckItem>,
  listener: CheckListener,
  options: HashOptions,
): Promise<void> {
  let list!: CheckedList;
  let start!: ListStart;
  let files = 0;

  function tell(file: ListedFile, status: EntryStatus): void {
    list.tally[status]++;
    files++;
    listener.file(list, file, status);
  }

  async function judgeUnread(file: ListedFile, table: FileTable, row: number): Promise<void> {
    const isIrregular = table.failure(row) === 'not-regular';
    const status =
      (isIrregular && (await statusOfIrregular(file, options))) || statusOf(file, table, row);
    if (status === 'missing') file.nearMiss = await start.locator!.nearMiss(file.name, file.key);
    if (file.nearMiss) list.tally.nearMisses++;
    tell(file, status);
  }

  /** Judges from `rows[first]` on, up to an item that is not a file that was read. */
  function judgeRegular({ items, table, rows }: ScanRows<CheckItem>, first: number): number {
    let at = first;
    for (; at < rows.length; at++) {
      const row = rows[at]!;
      const item = items[row]!;
      if (item.kind !== 'file' || table.failure(row) !== undefined) break;
      tell(item, statusOf(item, table, row));
    }
    return at;
  }

  // Each file brings its own algorithms.
  for await (const results of hashInOrder([], items, options)) {
    const { table, rows } = results;
    for (let at = judgeRegular(results, 0); at < rows.length; at = judgeRegular(results, at + 1)) {
      const item = results.items[rows[at]!]!;
      switch (item.kind) {
        case 'file':
          await judgeUnread(item, table, rows[at]!);
          break;
        case 'start': {
          const tally = { ok: 0, failed: 0, missing: 0, unreadable: 0, nearMisses: 0, badLines: 0 };
          start = item;
          list = { name: item.list, reader: item.reader, tally };
          break;
        }
        case 'bad-line':
          list.tally.badLines++;
          listener.badLine(list, item);
          break;
        case 'assumed':
          listener.assumed?.(list, item.algorithm);
          break;
        case 'unchecked':
          listener.unchecked?.(list, item);
          break;
        case 'end':
          listener.end(list, item.error);
      }
    }
    listener.progress?.(files);
  }
}
