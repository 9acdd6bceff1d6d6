import { hash } from 'node:crypto';
import { toBuffer } from '#system';
import { type FileRecord, type PathKey, packRecord, unpackRecord } from '../record.js';
import type { Database } from './sqlite.js';

const SCHEMA = `CREATE TABLE IF NOT EXISTS readings (
  path BLOB PRIMARY KEY, record TEXT NOT NULL, checksum TEXT NOT NULL
) STRICT, WITHOUT ROWID`;

/** The files that a change of rules has read and not yet recorded, for it to go on from. */
export class ReadingTable {
  readonly #database: Database;
  readonly #algorithms: string;
  readonly #sql;

  /** A reading with other algorithms is of no use. */
  constructor(database: Database, algorithms: readonly string[]) {
    this.#database = database;
    this.#algorithms = algorithms.join();
    database.exec(SCHEMA);
    this.#sql = {
      add: database.prepare('INSERT OR REPLACE INTO readings VALUES (?, ?, ?)'),
      get: database.prepare<[Buffer], { record: string; checksum: string }>(
        'SELECT record, checksum FROM readings WHERE path = ?',
      ),
    };
  }

  add(found: FileRecord): void {
    const packed = packRecord(found);
    this.#sql.add.run(toBuffer(found.key), packed, this.#checksumOf(found.key, packed));
  }

  get(key: PathKey): FileRecord | undefined {
    const row = this.#sql.get.get(toBuffer(key));
    const isSound = row && row.checksum === this.#checksumOf(key, row.record);
    return isSound ? unpackRecord(row.record) : undefined;
  }

  drop(): void {
    this.#database.exec('DROP TABLE readings');
  }

  #checksumOf(key: PathKey, packed: string): string {
    return hash('sha256', JSON.stringify([this.#algorithms, key, packed]));
  }
}
