import { lstatSync } from 'node:fs';
import { quoteBytes, systemText } from '#integrity/names';
import { allowOnly, SCOPE_OPTIONS } from '#integrity/options';
import { withoutPartialFiles } from '#integrity/output';
import {
  type ByteString,
  baseName,
  identityOfStat,
  invalidArgument,
  ioError,
  throwIfAborted,
  toBuffer,
  toFilePath,
} from '#system';
import { Describer } from './describe.js';
import { findDatabase, parentOf, rootPrefix } from './location.js';
import {
  CLEAN,
  type Facts,
  type FileRecord,
  hasDigests,
  isFileMode,
  type PathKey,
} from './record.js';
import { failureOf, hasOtherSizeOrTime, wasFleeting } from './scan/classify.js';
import { inspectAll } from './scan/inspect.js';
import { Reader } from './scan/reader.js';
import { Visit } from './scan/visit.js';
import { isOwnName } from './scan/walk-with-records.js';
import { checkSignature } from './signature.js';
import { type Database, openScratch } from './store/sqlite.js';
import { Store } from './store/store.js';
import { SCAN_OPTIONS, type ScanOptions, type ScopeOptions } from './types.js';

export interface DuplicatesOptions extends Omit<ScanOptions, 'privateKey' | 'omit'>, ScopeOptions {
  /** Takes the digests from the baseline, and reads no file. A `database` implies it. */
  readonly recorded?: boolean;
  /** The default is 1: empty files are left out. */
  readonly minBytes?: number;
}

export interface DuplicateGroup {
  readonly size: number;
  readonly digests: Readonly<Record<string, string>>;
  /** From the root, sorted. */
  readonly paths: readonly Buffer[];
  /** What keeping one would free. Hard links count once. */
  readonly wastedBytes: number;
}

interface FileRow {
  key: PathKey;
  size: number;
  content: string;
}

const SCHEMA = `
CREATE TABLE sizes (key TEXT, size INTEGER);
CREATE TABLE files (key TEXT, size INTEGER, content TEXT)`;
const LIVE_ALGORITHMS = ['sha256'];
const PAGE_ROWS = 1024;

type AddFile = (file: Facts) => void;

function* filesOfTree(prefix: ByteString, options: DuplicatesOptions): Generator<Visit[], void> {
  const { include, exclude, oneFileSystem, signal, onFinding } = options;
  for (const entries of withoutPartialFiles().list(toBuffer(prefix), {
    include,
    exclude,
    oneFileSystem,
    signal,
  })) {
    for (const { key, error } of entries) {
      if (error && key === '') throw ioError(`Cannot read ${quoteBytes(prefix)}`, error);
      if (error)
        onFinding?.({
          path: toBuffer(`${key}/`),
          status: 'unreadable',
          error: systemText(error),
        });
    }
    yield entries
      .filter(({ kind, key }) => kind === 'file' && !isOwnName(key))
      .map(({ key }) => new Visit(prefix, key));
  }
}

function* filesThatShareASize(scratch: Database, prefix: ByteString): Generator<Visit[], void> {
  scratch.exec(
    'DELETE FROM sizes WHERE size IN (SELECT size FROM sizes GROUP BY size HAVING count(*) = 1)',
  );
  const page = scratch.prepare<[number], { rowid: number; key: PathKey }>(
    `SELECT rowid, key FROM sizes WHERE rowid > ? ORDER BY rowid LIMIT ${PAGE_ROWS}`,
  );
  for (let rows = page.all(0); rows.length > 0; rows = page.all(rows.at(-1)!.rowid)) {
    yield rows.map(({ key }) => new Visit(prefix, key));
  }
}

async function addFromTree(
  root: string | Buffer | URL,
  options: DuplicatesOptions,
  scratch: Database,
  add: AddFile,
) {
  const { minBytes = 1, onFinding, onProgress } = options;
  const prefix = rootPrefix(root);
  const describer = new Describer(LIVE_ALGORITHMS);
  function isSound(visit: Visit): boolean {
    const failure = failureOf(visit);
    if (failure && !wasFleeting(visit)) onFinding?.(describer.finding(failure));
    return !failure && isFileMode(visit.mode);
  }
  const addSize = scratch.prepare('INSERT INTO sizes VALUES (?, ?)');
  for await (const visits of inspectAll(filesOfTree(prefix, options))) {
    for (const visit of visits) {
      if (isSound(visit) && visit.size >= minBytes) addSize.run(visit.key, visit.size);
    }
  }
  const reader: Reader = new Reader(LIVE_ALGORITHMS, options, {
    done: (visit) => isSound(visit) && add(visit),
    bytes: (bytes) => onProgress?.({ files: reader.filesRead, bytes }),
  });
  await reader.read(inspectAll(filesThatShareASize(scratch, prefix)));
  return LIVE_ALGORITHMS;
}

function* recordedFiles(store: Store, prefix: ByteString, minBytes = 1): Generator<Visit[], void> {
  for (const { records } of store.blocks.blocks()) {
    yield records
      .filter((record) => hasDigests(record) && record.size >= minBytes)
      .map((record) => new Visit(prefix, record.key, record));
  }
}

/** Whoever keeps one file of a group must not be left with one that is gone, or known to differ. */
function isAsRecorded(visit: Visit, record: FileRecord): boolean {
  if (visit.error || !isFileMode(visit.mode) || record.verdict !== CLEAN) return false;
  return visit.size === record.size && !hasOtherSizeOrTime(record, visit);
}

function addFromBaseline(root: string | Buffer | URL, options: DuplicatesOptions, add: AddFile) {
  const prefix = rootPrefix(root);
  return Store.use(findDatabase('duplicates', root, options.database), 'read', async (store) => {
    await checkSignature(store, options.publicKey);
    const files = recordedFiles(store, prefix, options.minBytes);
    for await (const visits of inspectAll(files, { trustsCtime: true })) {
      throwIfAborted(options.signal);
      for (const visit of visits) {
        if (isAsRecorded(visit, visit.record!)) add(visit.record!);
      }
    }
    return store.settings.algorithms;
  });
}

function statOf(path: ByteString) {
  const stat = lstatSync(toFilePath(path), { bigint: true });
  return { inode: identityOfStat(stat), links: Number(stat.nlink) };
}

/**
 * The paths by inode, one for each hard link. A bind mount shows one link under two paths, and
 * deleting either would delete both.
 */
function distinctLinks(prefix: ByteString, keys: readonly PathKey[]): PathKey[][] {
  const inodes = new Map<string, Map<string, PathKey>>();
  for (const key of keys) {
    try {
      const { inode, links } = statOf(prefix + key);
      const link =
        links > 1 ? `${statOf(`${prefix}${parentOf(key)}/`).inode}/${baseName(key)}` : '';
      const known = inodes.get(inode) ?? new Map();
      if (!known.has(link) && known.size < Math.max(links, 1))
        inodes.set(inode, known.set(link, key));
    } catch {
      // A file that cannot be found again is no spare copy.
    }
  }
  return [...inodes.values()].map((links) => [...links.values()]);
}

function* groupOf(
  prefix: ByteString,
  rows: readonly FileRow[],
  describer: Describer,
): Generator<DuplicateGroup, void> {
  if (rows.length < 2) return;
  const { size, content } = rows[0]!;
  const copies = distinctLinks(
    prefix,
    rows.map(({ key }) => key),
  );
  const keys = copies.flat().sort();
  if (keys.length < 2) return;
  yield {
    size,
    digests: describer.digests(Buffer.from(content, 'hex').toString('latin1')),
    paths: keys.map(toBuffer),
    wastedBytes: size * (copies.length - 1),
  };
}

/**
 * Groups of files with equal content, the largest files first. Only files that share their size
 * with another are read. One that cannot be goes to `onFinding`.
 */
export async function* findDuplicates(
  root: string | Buffer | URL,
  options: DuplicatesOptions = {},
): AsyncGenerator<DuplicateGroup, void> {
  allowOnly(options, [
    ...SCAN_OPTIONS,
    ...SCOPE_OPTIONS,
    'publicKey',
    'onFinding',
    'recorded',
    'minBytes',
  ]);
  const isRecorded = options.recorded || options.database !== undefined;
  const { include, exclude, oneFileSystem, publicKey } = options;
  if (isRecorded && (include?.length || exclude?.length || oneFileSystem)) {
    throw invalidArgument('The rules of a baseline cannot be changed');
  }
  if (!isRecorded && publicKey !== undefined) throw invalidArgument('A key needs a baseline');
  const scratch = openScratch(SCHEMA);
  try {
    const insert = scratch.prepare('INSERT INTO files VALUES (?, ?, ?)');
    const add: AddFile = ({ key, size, content }) =>
      insert.run(key, size, toBuffer(content).toString('hex'));
    const describer = new Describer(
      await (isRecorded
        ? addFromBaseline(root, options, add)
        : addFromTree(root, options, scratch, add)),
    );
    const sorted = scratch.prepare<[], FileRow>(
      'SELECT * FROM files ORDER BY size DESC, content, key',
    );
    const prefix = rootPrefix(root);
    let rows: FileRow[] = [];
    for (const row of sorted.iterate()) {
      if (row.content !== rows[0]?.content || row.size !== rows[0].size) {
        yield* groupOf(prefix, rows, describer);
        rows = [];
      }
      rows.push(row);
    }
    yield* groupOf(prefix, rows, describer);
  } finally {
    scratch.close();
  }
}
