// Which files of a tree are a baseline's business, and the record of each.
import { quoteBytes, systemText } from '#integrity/names';
import { isPartialFile } from '#integrity/output';
import type { WalkEntry } from '#integrity/walk';
import { type ByteString, ioError, throwIfAborted, toBuffer } from '#system';
import {
  ASIDE_FOLDER,
  DATABASE_NAME,
  isWithinAny,
  keyBelow,
  parentOf,
  resolveFile,
} from '../location.js';
import { type FileRecord, type PathKey, ROOT_KEY } from '../record.js';
import { logTest, patternsOf } from '../rules.js';
import type { Run } from '../run.js';
import type { Block } from '../store/block-table.js';
import type { Rules, Store } from '../store/store.js';
import { Visit } from './visit.js';

const JOURNAL_SUFFIXES = ['', '-journal', '-wal', '-shm'];
const OWN_NAMES = JOURNAL_SUFFIXES.map((suffix) => `/${DATABASE_NAME}${suffix}`);

/** Whether this is a database of the default name, its journal, or something that repair kept. */
export function isOwnName(key: PathKey): boolean {
  if (!key.includes('.digestd')) return false;
  const path = `/${key}`;
  return path.includes(`/${ASIDE_FOLDER}/`) || OWN_NAMES.some((name) => path.endsWith(name));
}

/** `isOwnName`, and this baseline's database under any name. In a system baseline, only the latter. */
export function ownFileTest(prefix: ByteString, store: Store): (key: PathKey) => boolean {
  const inUse = keyBelow(prefix, store.path);
  if (store.settings.system) {
    const journal = store.isWritable && inUse !== undefined ? `${inUse}-journal` : undefined;
    return (key) => key === inUse || key === journal;
  }
  const databases = [store.settings.databaseKey, inUse]
    .filter((key) => key !== undefined && key !== DATABASE_NAME)
    .flatMap((key) => JOURNAL_SUFFIXES.map((suffix) => key + suffix));
  return (key) => isOwnName(key) || databases.includes(key);
}

export interface WalkScope {
  /** Files and folders, none of them the root. Nothing else is listed or loaded. */
  readonly only?: ReadonlySet<PathKey> | undefined;
  /** In place of the baseline's. */
  readonly rules?: Rules;
}

export interface WalkEvents {
  missing(record: FileRecord): void;
  /** A folder that could not be listed, with a final `/`, and then each record below it. */
  unreadable(key: PathKey, reason: string, record?: FileRecord): void;
}

class RecordCursor {
  record: FileRecord | undefined;
  block: Block | undefined;
  readonly #blocks: Iterator<Block, void>;
  readonly #only: WalkScope['only'];
  #index = 0;

  constructor(blocks: Iterator<Block, void>, only: WalkScope['only']) {
    this.#blocks = blocks;
    this.#only = only;
    this.advance();
  }

  advance(): void {
    do this.#step();
    while (this.#only && this.record && !isWithinAny(this.#only, this.record.key));
  }

  #step(): void {
    this.record = this.block?.records[++this.#index];
    if (this.record) return;
    this.block = this.#blocks.next().value ?? undefined;
    this.#index = 0;
    this.record = this.block?.records[0];
  }
}

function reasonOf(entry: WalkEntry): string {
  return entry.error ? systemText(entry.error) : 'Another file system is mounted here';
}

/**
 * Merges the walk with the records, which have the same order. Gives what is in the tree. A file
 * that `willRead` says will be read, whatever its `stat`, may be left `unseen` until then.
 */
export function* walkWithRecords(
  { prefix, store, checkLog, source, options }: Run,
  events: WalkEvents,
  willRead: (record: FileRecord | undefined) => boolean,
  { only, rules = store.settings }: WalkScope = {},
): Generator<Visit[], void> {
  const { omit = [], signal } = options;
  const statsWhileHashing = source.statsWhileHashing();
  const isOwnFile = ownFileTest(prefix, store);
  const omitted = omit.map((path) => keyBelow(prefix, resolveFile(path)));
  const isSystem = store.settings.system === true;
  const isLog = logTest(rules);
  const outputFolders = [keyBelow(prefix, store.path), ...omitted]
    .filter((key) => key !== undefined)
    .map((key) => `${parentOf(key) || '.'}/`);
  /** The root's record is kept where its key sorts, which is not first. */
  let isRootDue = isSystem && !only;
  const cursor = new RecordCursor(checkLog.blocks(only), only);
  function passMissingBefore(key: PathKey): void {
    for (; cursor.record && cursor.record.key < key; cursor.advance()) {
      events.missing(cursor.record);
    }
  }
  function passFolder(entry: WalkEntry): void {
    if (entry.key === '') throw ioError(`Cannot read ${quoteBytes(prefix)}`, entry.error);
    const folder = `${entry.key}/`;
    passMissingBefore(folder);
    if (entry.kind === 'unreadable' && !isOwnFile(folder) && cursor.record?.key !== folder)
      events.unreadable(folder, reasonOf(entry));
    for (; cursor.record?.key.startsWith(folder); cursor.advance()) {
      events.unreadable(cursor.record.key, reasonOf(entry), cursor.record);
    }
  }

  function visitOf(key: PathKey): Visit | undefined {
    if (cursor.record?.key !== key) {
      passMissingBefore(key);
      if (cursor.record?.key !== key) {
        const isOurs = isOwnFile(key) || (!isSystem && isPartialFile(key)) || omitted.includes(key);
        return isOurs ? undefined : new Visit(prefix, key);
      }
    }
    const { record, block } = cursor;
    cursor.advance();
    if (!isOwnFile(key)) return new Visit(prefix, key, record, block);
    // Opening the database as a file would drop its lock, so a record of it is never followed.
    events.unreadable(key, 'The baseline is kept here', record);
    return undefined;
  }

  function isSystemEntry({ kind, key }: WalkEntry): boolean {
    if (kind !== 'folder') return kind === 'special';
    // The walk also names the folders on its way to a part.
    return key !== '' && (!only || isWithinAny(only, key));
  }

  function markSystem(visit: Visit, kind: WalkEntry['kind']): Visit {
    visit.isSystem = true;
    visit.isLog = kind === 'file' && isLog(visit.key);
    visit.holdsOutput = kind === 'folder' && outputFolders.includes(visit.key);
    return visit;
  }

  function visitOfRoot(): Visit {
    isRootDue = false;
    return markSystem(visitOf(ROOT_KEY)!, 'folder');
  }

  function visitsOf(entries: readonly WalkEntry[]): Visit[] {
    const visits: Visit[] = [];
    for (const entry of entries) {
      const { kind } = entry;
      const isFolder = kind === 'folder' || kind === 'unreadable' || kind === 'mount';
      const key = isFolder ? `${entry.key}/` : entry.key;
      if (isRootDue && entry.key !== '' && key > ROOT_KEY) visits.push(visitOfRoot());
      if (kind === 'unreadable' || kind === 'mount') passFolder(entry);
      const isRecorded = kind === 'file' || kind === 'link' || (isSystem && isSystemEntry(entry));
      const visit = isRecorded ? visitOf(key) : undefined;
      if (!visit) continue;
      if (isSystem) markSystem(visit, kind);
      if (statsWhileHashing && kind === 'file' && willRead(visit.record)) visit.opening = 'unseen';
      visits.push(visit);
    }
    return visits;
  }

  const walkOptions = { ...patternsOf(rules), oneFileSystem: rules.oneFileSystem, only };
  for (const entries of source.list(toBuffer(prefix), walkOptions)) {
    throwIfAborted(signal);
    const visits = visitsOf(entries);
    if (visits.length > 0) yield visits;
  }
  if (isRootDue) yield [visitOfRoot()];
  for (; cursor.record; cursor.advance()) events.missing(cursor.record);
}
