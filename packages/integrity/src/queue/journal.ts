import { type Database, openDatabase } from '#integrity/baseline';
import { toByteString } from '#integrity/names';
import { DIGEST_TABLE_SCHEMA, DigestTable, isSettled, stampOf } from '#integrity/shard';
import { hasCode, messageOf } from '#sdk';
import type { Place } from './parcels.js';

const fs = process.getBuiltinModule('node:fs');
const { join } = process.getBuiltinModule('node:path');
const { homedir } = process.getBuiltinModule('node:os');
const { createHash } = process.getBuiltinModule('node:crypto');

const VERSION = 1;
const COMMIT_MS = 1000;
// As for `verify`: after a longer pause, what an interrupted run read no longer counts.
const MAX_PAUSE_MS = 7 * 86_400_000;

/** What an unfinished `sum` has had hashed. If it cannot be kept, the run goes on without it. */
export class Journal {
  readonly path: string;
  recalled = 0;
  readonly #onNotice: (message: string) => void;
  readonly #startedMs = Date.now();
  readonly #timer = setInterval(() => this.#commit(), COMMIT_MS).unref();
  #open: { database: Database; table: DigestTable; hasPast: boolean } | undefined;
  #belongsToAnother = false;

  /** `job` tells one command line from another. */
  constructor(job: string, restart: boolean, onNotice: (message: string) => void) {
    const folder = join(process.env.XDG_STATE_HOME || join(homedir(), '.local/state'), 'digestd');
    const id = createHash('sha256').update(job).digest('hex').slice(0, 32);
    this.path = join(folder, `sum-v${VERSION}-${id}.db`);
    this.#onNotice = onNotice;
    this.#attempt(() => {
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
      const old = fs.statSync(this.path, { throwIfNoEntry: false });
      const hasPast = !restart && old !== undefined && Date.now() - old.mtimeMs < MAX_PAUSE_MS;
      if (!hasPast) this.#remove();
      const database = openDatabase(toByteString(this.path), false);
      try {
        database.exec(`PRAGMA locking_mode = EXCLUSIVE; ${DIGEST_TABLE_SCHEMA}; BEGIN EXCLUSIVE`);
        this.#open = { database, table: new DigestTable(database), hasPast };
      } catch (error) {
        database.close();
        this.#belongsToAnother = hasCode(error, 'SQLITE_BUSY');
        throw error;
      }
    });
  }

  /** The files that it may leave in a tree that is being hashed. */
  get paths(): string[] {
    return [this.path, `${this.path}-journal`];
  }

  recall({ key, stat }: Place, algorithms: string): string | undefined {
    if (!this.#open?.hasPast) return undefined;
    const row = this.#attempt(() => this.#open!.table.find(0, key, algorithms));
    if (row?.[0] !== stampOf(stat)) return undefined;
    this.recalled++;
    return row[1];
  }

  keep({ key, stat }: Place, algorithms: string, digests: string): void {
    if (!isSettled(stat, this.#startedMs)) return;
    this.#attempt(() => this.#open?.table.add(0, [key, algorithms, stampOf(stat), digests]));
  }

  /** Nothing of a finished run is kept, so that the next one reads every file. */
  close(isFinished: boolean): void {
    clearInterval(this.#timer);
    if (!isFinished) this.#commit();
    this.#open?.database.close();
    this.#open = undefined;
    if (isFinished && !this.#belongsToAnother) this.#attempt(() => this.#remove());
  }

  #commit(): void {
    this.#attempt(() => this.#open?.database.exec('COMMIT; BEGIN'));
  }

  #remove(): void {
    for (const path of this.paths) fs.rmSync(path, { force: true });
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
