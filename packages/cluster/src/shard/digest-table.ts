import { openScratch } from '#integrity/baseline';
import type { ByteString } from '#system';
import type { Stamp } from './stamp.js';

/** Of one file. `algorithms` and `digests` have commas between their parts. */
export type DigestRow = readonly [
  name: ByteString,
  algorithms: string,
  stamp: Stamp,
  digests: string,
];

const SCHEMA = `
CREATE TABLE digests (
  shard INTEGER, name TEXT, algorithms TEXT, stamp TEXT, digests TEXT,
  PRIMARY KEY (shard, name, algorithms)
) WITHOUT ROWID`;

/** The digests of all shards, on disk. Each shard's come in about the order of their names. */
export class DigestTable {
  readonly #database = openScratch(SCHEMA);
  readonly #add = this.#database.prepare('INSERT OR REPLACE INTO digests VALUES (?, ?, ?, ?, ?)');
  readonly #find = this.#database
    .prepare<[number, ByteString, string], [Stamp, string]>(
      'SELECT stamp, digests FROM digests WHERE shard = ? AND name = ? AND algorithms = ?',
    )
    .raw();

  add(shard: number, row: DigestRow): void {
    this.#add.run(shard, ...row);
  }

  find(shard: number, name: ByteString, algorithms: string): [Stamp, digests: string] | undefined {
    return this.#find.get(shard, name, algorithms);
  }

  close(): void {
    this.#database.close();
  }
}
