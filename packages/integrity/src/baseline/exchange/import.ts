import { readlinkSync } from 'node:fs';
import { allowOnly } from '#integrity/options';
import { invalidArgument, os, type Paths, throwIfAborted, toByteString, toPaths } from '#system';
import { pathOf } from '#system/files';
import { type CreateBaselineOptions, withNewBaseline } from '../create.js';
import {
  type FileRecord,
  isFileMode,
  isLinkMode,
  makeRecord,
  UNKNOWN,
  uncheckedRecord,
} from '../record.js';
import { filterOf } from '../rules.js';
import { emptyTally, type Run, type Tally } from '../run.js';
import { inspect } from '../scan/inspect.js';
import { Visit } from '../scan/visit.js';
import { ownFileTest } from '../scan/walk-with-records.js';
import { CREATE_OPTIONS, type ScanSummary } from '../types.js';
import { type ListedFile, ListedFiles } from './listed-files.js';

export interface ImportBaselineOptions extends Omit<CreateBaselineOptions, 'system' | 'growing'> {
  /** What the digests are, where the list does not say. */
  readonly algorithms?: readonly string[];
  readonly stripPrefix?: string | Buffer;
}

const NO_STAT = { mtimeUs: UNKNOWN, mode: UNKNOWN, uid: 0, gid: 0, xattrs: undefined };

/** The digest and any size are the list's. The rest is the file's as it is now, so that a later edit shows. */
function recordFor(listed: ListedFile, visit: Visit): FileRecord {
  if (visit.error || !(isFileMode(visit.mode) || isLinkMode(visit.mode))) {
    return uncheckedRecord({ ...listed, ...NO_STAT }, listed.size);
  }
  if (isLinkMode(visit.mode)) {
    return makeRecord({ ...visit, content: os.withSlashes(readlinkSync(pathOf(visit), 'latin1')) });
  }
  const size = listed.size === UNKNOWN ? visit.size : listed.size;
  return uncheckedRecord({ ...visit, size, content: listed.content }, listed.size);
}

async function recordList(run: Run, listed: ListedFiles): Promise<Tally> {
  const { prefix, store, mounts, notes, options } = run;
  const isCovered = filterOf(store.settings);
  const isOwnFile = ownFileTest(prefix, store);
  let absent = 0;
  let links = 0;
  for (const page of listed.pages(store.settings.algorithms)) {
    throwIfAborted(options.signal);
    const files = page.filter(({ key }) => isCovered(key) && !isOwnFile(key));
    const visits = await inspect(files.map(({ key }) => new Visit(prefix, key)));
    for (const visit of visits) mounts.notice(visit);
    const records = files.map((file, at) => recordFor(file, visits[at]!));
    absent += records.filter(({ mode }) => mode === UNKNOWN).length;
    links += records.filter(({ mode }) => isLinkMode(mode)).length;
    store.blocks.put(records);
  }
  notes.push(...listed.notes);
  if (absent > 0) notes.push(`${absent} of the listed files are not in the tree`);
  if (links > 0)
    notes.push(`${links} of the listed files are links, and are recorded by their target`);
  // With none of the files here, the first tree that is verified counts as the baseline's own.
  if (absent === store.blocks.recordCount) Object.assign(store.tree, { prefix: '', inode: '' });
  return { ...emptyTally(), waiting: new Map([[0, store.blocks.recordCount]]) };
}

/**
 * Makes the baseline of `root` from checksum lists of any format; `-` is standard input. No file is
 * read: one that already differs from its digest is `corrupt` at the first scan.
 */
export async function importBaseline(
  root: string | Buffer | URL,
  lists: Paths,
  options: ImportBaselineOptions = {},
): Promise<ScanSummary> {
  allowOnly(options, [...CREATE_OPTIONS, 'stripPrefix']);
  const paths = toPaths(lists);
  if (paths.length === 0) throw invalidArgument('An import needs a list');
  const stripPrefix = options.stripPrefix && toByteString(options.stripPrefix);
  const listed = new ListedFiles(root);
  try {
    for (const path of paths) {
      await listed.add(path, options.algorithms ?? [], stripPrefix);
    }
    const settings = { ...options, algorithms: listed.commonAlgorithms() };
    return await withNewBaseline('import', root, settings, (run) => recordList(run, listed));
  } finally {
    listed.close();
  }
}
