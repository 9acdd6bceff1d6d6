import type { Database } from '#integrity/baseline';
import type { ByteString } from '#integrity/names';
import type { Stamp } from './stamp.js';

/** Of one file. `algorithms` and `digests` have commas between their parts. */
export type DigestRow = readonly [
  name: ByteString,
  algorithms: string,
  stamp: Stamp,
  digests: string,
];

export const DIGEST_TABLE_SCHEMA = `
CREATE TABLE IF NOT EXISTS digests (
  part INTEGER, name TEXT, algorithms TEXT, stamp TEXT, digests TEXT,
  PRIMARY KEY (part, name, algorithms)
) WITHOUT ROWID`;

/** Digests that were computed earlier, on disk. Each part is filled in about the order of its names. */
export class DigestTable {
  readonly #add;
  readonly #find;

  constructor(database: Database) {
    this.#add = database.prepare('INSERT OR REPLACE INTO digests VALUES (?, ?, ?, ?, ?)');
    this.#find = database
      .prepare<[number, ByteString, string], [Stamp, string]>(
        'SELECT stamp, digests FROM digests WHERE part = ? AND name = ? AND algorithms = ?',
      )
      .raw();
  }

  add(part: number, row: DigestRow): void {
    this.#add.run(part, ...row);
  }

  find(part: number, name: ByteString, algorithms: string): [Stamp, digests: string] | undefined {
    return this.#find.get(part, name, algorithms);
  }
}
