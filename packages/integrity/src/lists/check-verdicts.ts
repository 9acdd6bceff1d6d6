// The second half of a check: from hashed files to verdicts.
import { statSync } from 'node:fs';
import { type Batches, type HashOptions, hashInOrder } from '#integrity/sum';
import type { AlgorithmSpec } from '#sdk';
import { type ByteString, type DigestdError, hasCode, ioError, systemCodeOf } from '#system';
import type { CheckItem, ListedFile } from './check-items.js';
import type { ListReader, UnreadableLine } from './list-reader.js';

export type EntryStatus = 'ok' | 'failed' | 'missing' | 'unreadable';

/** How many entries of a list had each status, and how many of its lines could not be read. */
export type Tally = Record<EntryStatus | 'badLines', number>;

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

function statusOf({ entry, path, outcome }: ListedFile): EntryStatus {
  if (!outcome || outcome.error) {
    return outcome && isAbsent(path, outcome.error) ? 'missing' : 'unreadable';
  }
  const matches = entry.expected.every((hex, at) => outcome.digests[at]?.toString('hex') === hex);
  return matches && (entry.size ?? outcome.size) === outcome.size ? 'ok' : 'failed';
}

export function countEntries({ ok, failed, missing, unreadable }: Tally): number {
  return ok + failed + missing + unreadable;
}

/** Whether a list that was read to its end has passed. */
export function hasPassed(tally: Tally, ignoreMissing = false): boolean {
  const { ok, failed, missing, unreadable, badLines } = tally;
  return ok > 0 && failed + unreadable + badLines + (ignoreMissing ? 0 : missing) === 0;
}

/** Hashes the listed files and tells `listener`. */
export async function judge(
  items: Batches<CheckItem>,
  listener: CheckListener,
  options: HashOptions,
  readsPipes = false,
): Promise<void> {
  let list!: CheckedList;
  let files = 0;
  // Each file brings its own algorithms.
  for await (const batch of hashInOrder([], items, { ...options, regularOnly: !readsPipes })) {
    await hashIrregularFiles(batch, options);
    for (const item of batch) {
      switch (item.kind) {
        case 'file': {
          const status = statusOf(item);
          list.tally[status]++;
          files++;
          listener.file(list, item, status);
          break;
        }
        case 'start': {
          const tally = { ok: 0, failed: 0, missing: 0, unreadable: 0, badLines: 0 };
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
        case 'end':
          listener.end(list, item.error);
      }
    }
    listener.progress?.(files);
  }
}

// A list has these because its maker meant them.
const NAMED_STREAM = /^\/dev\/(null|stdin|fd\/\d+)$/;

/** A pipe or /dev/zero in the place of a listed file would hold up a check for ever. */
function isWorthReading(file: ListedFile): boolean {
  try {
    const stat = statSync(file.path);
    const mayNeverEnd = stat.isFIFO() || stat.isCharacterDevice();
    return !mayNeverEnd || NAMED_STREAM.test(file.located.path);
  } catch (error) {
    file.outcome = { error: ioError('Cannot read it', error) };
    return false;
  }
}

/** Of the files that `regularOnly` turned down, hashes those that end: links and disks. */
async function hashIrregularFiles(batch: readonly CheckItem[], options: HashOptions) {
  const files = batch.filter(
    (item): item is ListedFile =>
      item.kind === 'file' &&
      hasCode(item.outcome?.error, 'ERR_DIGESTD_NOT_REGULAR_FILE') &&
      isWorthReading(item),
  );
  if (files.length === 0) return;
  for (const file of files) file.outcome = undefined;
  const hashing = hashInOrder([], [files], { ...options, onProgress: undefined });
  while (!(await hashing.next()).done);
}
