// A pipe or /dev/zero in the place of a listed file would hold up a check for ever.
import { statSync } from 'node:fs';
import { type HashOptions, hashInOrder } from '#integrity/sum';
import { hasCode, ioError } from '#system';
import type { CheckItem, ListedFile } from './check-items.js';

// A list has these because its maker meant them.
const NAMED_STREAM = /^\/dev\/(null|stdin|fd\/\d+)$/;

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
export async function hashIrregularFiles(batch: readonly CheckItem[], options: HashOptions) {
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
