import { existsSync } from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { getAlgorithm } from '#sdk';
import { type ByteString, DigestdError, hasCode, toFilePath } from '#system';
import { type Facts, type PathKey, SUSPECT } from '../record.js';
import { BlockTable } from './block-table.js';
import { DamageTable } from './damage-table.js';
import { type HistorySeal, HistoryTables } from './history.js';
import { ReadingTable } from './readings.js';
import { createSchema, formatOf, hasSchema } from './schema.js';
import {
  busy,
  canWrite,
  type Database,
  damaged,
  explain,
  findStrayJournal,
  LARGER_CACHE,
  openDatabase,
  openWithoutJournal,
} from './sqlite.js';

/** Which files a baseline covers, and which of them are logs. */
export interface Rules {
  readonly include: readonly ByteString[];
  readonly exclude: readonly ByteString[];
  readonly oneFileSystem: boolean;
  readonly growing?: readonly ByteString[] | undefined;
}

/** Covered by the seal. */
export interface Settings extends Rules {
  readonly algorithms: readonly string[];
  /** Where the database was, if in the tree: a copy of the tree has a copy of it there. */
  readonly databaseKey?: PathKey;
  readonly createdMs: number;
  readonly system?: true | undefined;
  /** Once an algorithm was added: how many the baseline began with, and so every file has. */
  readonly firstAlgorithms?: number;
  readonly history?: HistorySeal | undefined;
}

/** What scans remember of the tree as a whole. */
export interface TreeNotes {
  prefix: ByteString;
  inode: string;
  /** Checks from before this time were made on another copy of the tree. */
  adoptedMs: number;
  /** Folders that were mount points. */
  mounts: PathKey[];
  /** A full `verify` that has not ended: when each of its runs began, and when the last one saved. */
  pass?: { runsMs: number[]; savedMs: number };
  /** Changes of time zone that only a scan of a part has seen. The rest has yet to be judged by them. */
  zoneShiftsUs?: number[] | undefined;
  /** For the copies that were scanned with a budget, the latest last: the last file that was read. */
  bookmarks?: [prefix: ByteString, key: PathKey][];
}

interface BaselineRow {
  settings: string;
  tree: string;
  seal: Buffer | null;
  signature: Buffer | null;
}

/**
 * `update` takes the lock if the database can be written, and else only reads. So does `part`, which
 * is for a look at a few records, and does not first check every page of the database.
 */
export type Access =
  'read' | 'update' | 'part' | { readonly settings: Settings; readonly tree: TreeNotes };

// Readers wait out a commit, and a commit waits out a reader.
const WAIT_MS = 60_000;
const FINGERPRINT_BYTES = 6;

function noBaseline(path: ByteString, problem: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_NO_BASELINE', `${quoteBytes(path)} ${problem}`);
}

/** SQLite must undo a cut-off commit before it can read, and cannot say why it may not. */
function explainOpening(path: ByteString, error: unknown): unknown {
  const explained = explain(path, error);
  const journal = `${path}-journal`;
  if (!hasCode(explained, 'ERR_DIGESTD_IO') || canWrite(path) || !existsSync(toFilePath(journal))) {
    return explained;
  }
  return new DigestdError(
    'ERR_DIGESTD_IO',
    `${quoteBytes(path)} is read-only and has a hot journal: a run was cut off, or a snapshot was taken, in the middle of a write. Run once with the right to write there, or copy it and ${quoteBytes(journal)} together to a folder that you can write, and name the copy with --db. Do not delete the journal.`,
    { cause: error },
  );
}

/**
 * An open baseline. A writer is always inside a transaction, which is also its lock against a
 * second run. Records and their seal change in one commit, so a crash leaves the old or the new.
 */
export class Store {
  readonly path: ByteString;
  readonly isWritable: boolean;
  settings: Settings;
  readonly tree: TreeNotes;
  readonly blocks: BlockTable;
  readonly history: HistoryTables;
  readonly damage: DamageTable;
  /** Null until the baseline is complete. */
  seal: Buffer | null;
  signature: Buffer | null;
  /** A file that has the name of this database's journal, and so keeps it from being written. */
  strayJournal: ByteString | undefined;
  readonly #database: Database;
  #settingsJson: string;
  readonly #fingerprintBytes: number;
  readonly #dataVersion: unknown;

  private constructor(database: Database, path: ByteString, access: Access) {
    this.#database = database;
    this.path = path;
    const isNew = typeof access === 'object';
    this.isWritable = isNew || (access !== 'read' && canWrite(path));
    if (this.isWritable) database.exec('BEGIN IMMEDIATE');
    database.exec(`PRAGMA busy_timeout = ${WAIT_MS}; ${LARGER_CACHE}`);
    if (!this.isWritable) database.exec('BEGIN');
    if (!hasSchema(database, path, access !== 'part')) {
      if (!isNew) throw noBaseline(path, 'is empty: it is damaged, or was never finished');
      createSchema(database);
      const insert = database.prepare('INSERT INTO baseline VALUES (?, ?, NULL, NULL)');
      insert.run(JSON.stringify(access.settings), JSON.stringify(access.tree));
    }
    const row = database.prepare<[], BaselineRow>('SELECT * FROM baseline').get();
    if (!row) throw damaged(path, 'it has no settings');
    this.#settingsJson = row.settings;
    this.settings = this.#parse(row.settings);
    this.blocks = new BlockTable(database, path, this.settings?.system === true);
    this.seal = row.seal;
    this.signature = row.signature;
    if (row.seal && !row.seal.equals(this.blocks.seal(row.settings))) {
      throw damaged(path, 'its records do not match its seal');
    }
    if (!row.seal && !isNew) {
      throw noBaseline(path, 'was never finished. Run the command that began it again.');
    }
    this.tree = this.#parse(row.tree);
    if (typeof this.tree?.prefix !== 'string' || !Array.isArray(this.tree.mounts)) {
      throw damaged(path, 'its notes on the tree are incomplete');
    }
    this.history = new HistoryTables(database, path, this.settings.history);
    const { algorithms, firstAlgorithms } = this.settings;
    const sharedBytes = algorithms
      .slice(0, firstAlgorithms)
      .reduce((sum, name) => sum + getAlgorithm(name).digestBytes, 0);
    this.#fingerprintBytes = Math.min(FINGERPRINT_BYTES, sharedBytes);
    this.damage = new DamageTable(database);
    this.#dataVersion = this.#currentDataVersion();
    if (!this.isWritable) database.exec('COMMIT');
  }

  /** With settings for `access`, the database is made if there is none. */
  static open(path: ByteString, access: Access): Store {
    const mustExist = typeof access !== 'object';
    if (mustExist && !existsSync(toFilePath(path))) {
      throw noBaseline(path, 'does not exist. Make a baseline with "digestd baseline".');
    }
    const strayJournal = mustExist && findStrayJournal(path);
    const system = strayJournal && Store.#openIfSystem(path);
    if (system) return Object.assign(system, { strayJournal });
    let database: Database | undefined;
    try {
      database = openDatabase(path, mustExist);
      return new Store(database, path, access);
    } catch (error) {
      database?.close();
      throw explainOpening(path, error);
    }
  }

  /** A system baseline must report a stray journal. Any other leaves that name to SQLite. */
  static #openIfSystem(path: ByteString): Store | undefined {
    let database: Database | undefined;
    try {
      database = openWithoutJournal(path);
      const store = new Store(database, path, 'read');
      if (store.settings.system) return store;
    } catch {
      // The usual way of opening it says what is wrong.
    }
    database?.close();
    return undefined;
  }

  /** Closes the store after `work`. What was not committed is undone. */
  static async use<Result>(
    path: ByteString,
    access: Access,
    work: (store: Store) => Promise<Result> | Result,
  ): Promise<Result> {
    const store = Store.open(path, access);
    try {
      return await work(store);
    } catch (error) {
      throw store.explain(error);
    } finally {
      store.close();
    }
  }

  get format(): number {
    return formatOf(this.#database);
  }

  /** Up to 48 bits of a digest, as a `verdict`. It stays the same when an algorithm is added. */
  fingerprintOf({ content }: Pick<Facts, 'content'>): number {
    const end = Math.min(content.length, this.#fingerprintBytes);
    let fingerprint = 0;
    for (let at = 0; at < end; at++) fingerprint = fingerprint * 256 + content.charCodeAt(at);
    return SUSPECT + 1 + fingerprint;
  }

  openReadings(): ReadingTable {
    return new ReadingTable(this.#database, this.settings.algorithms);
  }

  /** Call `reseal` before the next commit. */
  amend(changes: Partial<Settings>): void {
    this.history.migrate();
    this.settings = { ...this.settings, ...changes };
    this.#settingsJson = JSON.stringify(this.settings);
  }

  /** Brings the seal up to date with the records and their history, and drops the signature. */
  reseal(): Buffer {
    if (this.history.seal !== this.settings.history) this.amend({ history: this.history.seal });
    this.seal = this.blocks.seal(this.#settingsJson);
    this.signature = null;
    return this.seal;
  }

  /** Commits, and keeps the lock. */
  checkpoint(): void {
    this.commit();
    this.#database.exec('BEGIN IMMEDIATE');
    if (this.#currentDataVersion() !== this.#dataVersion) throw busy(this.path);
  }

  commit(): void {
    const update = this.#database.prepare(
      'UPDATE baseline SET settings = ?, tree = ?, seal = ?, signature = ?',
    );
    update.run(this.#settingsJson, JSON.stringify(this.tree), this.seal, this.signature);
    this.#database.exec('COMMIT');
  }

  explain(error: unknown): unknown {
    const explained = explain(this.path, error);
    // A reader holds no lock, so a block that is gone may be the work of a later run.
    const mayBeStale = !this.isWritable && hasCode(explained, 'ERR_DIGESTD_BASELINE_DAMAGED');
    try {
      if (mayBeStale && this.#currentDataVersion() !== this.#dataVersion) return busy(this.path);
    } catch {
      // The first error says more.
    }
    return explained;
  }

  close(): void {
    this.#database.close();
  }

  #currentDataVersion(): unknown {
    return this.#database.pragma('data_version');
  }

  #parse<Value>(json: string): Value {
    try {
      return JSON.parse(json);
    } catch {
      throw damaged(this.path, 'a field is not JSON');
    }
  }
}

const MIN_INTERVAL_MS = 1000;
// On a slow disk commits come less often, and take at most this share of a run.
const MAX_TIME_SHARE = 0.02;

/** Spaces out the commits from which an interrupted run goes on. */
export class Checkpoints {
  #dueMs = performance.now() + MIN_INTERVAL_MS;

  whenDue(save: () => void): void {
    const startMs = performance.now();
    if (startMs < this.#dueMs) return;
    save();
    const endMs = performance.now();
    this.#dueMs = endMs + Math.max(MIN_INTERVAL_MS, (endMs - startMs) / MAX_TIME_SHARE);
  }
}
