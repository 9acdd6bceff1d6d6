import { hash } from 'node:crypto';
import fs from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { isSettled, stampOf } from '#cluster/shard';
import { type Database, isBusy, isRecent, openDatabase } from '#integrity/baseline';
import { messageOf, toByteString } from '#system';
import type { SharedFile } from './batching.js';

const VERSION = 1;
const JOURNAL_NAME = /^sum-v\d+-[0-9a-f]{32}\.db$/;
const COMMIT_MS = 1000;
const SCHEMA = `CREATE TABLE IF NOT EXISTS digests (
  name TEXT, algorithms TEXT, digests TEXT, checksum TEXT, PRIMARY KEY (name, algorithms)
) WITHOUT ROWID`;

/** SQLite notices no changed byte within a row. This also ties the digests to the file's stamp. */
function checksumOf({ key, stat }: SharedFile, algorithms: string, digests: string): string {
  return hash('sha256', `${key}\0${algorithms}\0${stampOf(stat)}\0${digests}`).slice(0, 32);
}

function filesOf(path: string): string[] {
  return [path, `${path}-journal`];
}

function remove(path: string): void {
  for (const file of filesOf(path)) fs.rmSync(file, { force: true });
}

/** Those of other command lines too, which may never be run again. */
function removeExpired(folder: string): void {
  for (const name of fs.readdirSync(folder).filter((each) => JOURNAL_NAME.test(each))) {
    const stat = fs.statSync(join(folder, name), { throwIfNoEntry: false });
    if (stat && !isRecent(stat.mtimeMs)) remove(join(folder, name));
  }
}

function prepare(database: Database) {
  database.exec(`PRAGMA locking_mode = EXCLUSIVE; ${SCHEMA}; BEGIN EXCLUSIVE`);
  return {
    database,
    add: database.prepare('INSERT OR REPLACE INTO digests VALUES (?, ?, ?, ?)'),
    find: database.prepare<[string, string], { digests: unknown; checksum: unknown }>(
      'SELECT digests, checksum FROM digests WHERE name = ? AND algorithms = ?',
    ),
  };
}

/** What an unfinished `sum` has had hashed. If it cannot be kept, the run goes on without it. */
export class Journal {
  readonly path: string;
  recalled = 0;
  readonly #onNotice: (message: string) => void;
  readonly #startedMs = Date.now();
  readonly #timer = setInterval(() => this.#commit(), COMMIT_MS).unref();
  #open: ReturnType<typeof prepare> | undefined;
  #hasPast = false;
  #belongsToAnother = false;

  /** `job` tells one command line from another. */
  constructor(job: string, restart: boolean, onNotice: (message: string) => void) {
    const folder = join(process.env.XDG_STATE_HOME || join(homedir(), '.local/state'), 'digestd');
    this.path = join(folder, `sum-v${VERSION}-${hash('sha256', job).slice(0, 32)}.db`);
    this.#onNotice = onNotice;
    this.#attempt(() => {
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
      removeExpired(folder);
      this.#hasPast = !restart && fs.existsSync(this.path);
      if (!this.#hasPast) remove(this.path);
      const database = openDatabase(toByteString(this.path), false);
      try {
        this.#open = prepare(database);
      } catch (error) {
        database.close();
        this.#belongsToAnother = isBusy(error);
        throw error;
      }
    });
  }

  /** The files that it may leave in a tree that is being hashed. */
  get paths(): string[] {
    return filesOf(this.path);
  }

  recall(file: SharedFile, algorithms: string): string | undefined {
    if (!this.#hasPast) return undefined;
    const row = this.#attempt(() => this.#open?.find.get(file.key, algorithms));
    if (typeof row?.digests !== 'string') return undefined;
    if (row.checksum !== checksumOf(file, algorithms, row.digests)) return undefined;
    this.recalled++;
    return row.digests;
  }

  keep(file: SharedFile, algorithms: string, digests: string): void {
    if (!isSettled(file.stat, this.#startedMs)) return;
    const checksum = checksumOf(file, algorithms, digests);
    this.#attempt(() => this.#open?.add.run(file.key, algorithms, digests, checksum));
  }

  /** Nothing of a finished run is kept, so that the next one reads every file. */
  close(isFinished: boolean): void {
    clearInterval(this.#timer);
    if (!isFinished) this.#commit();
    this.#open?.database.close();
    this.#open = undefined;
    if (isFinished && !this.#belongsToAnother) this.#attempt(() => remove(this.path));
  }

  #commit(): void {
    this.#attempt(() => this.#open?.database.exec('COMMIT; BEGIN'));
  }

  #attempt<Result>(step: () => Result): Result | undefined {
    try {
      return step();
    } catch (error) {
      this.#open?.database.close();
      this.#open = undefined;
      this.#onNotice(`this run cannot be resumed: ${this.path}: ${messageOf(error)}`);
      return undefined;
    }
  }
}
