import { toBuffer } from '#system';
import type { PathKey } from '../record.js';
import type { Database } from './sqlite.js';

/**
 * Content that a scan found corrupt. Fingerprints are those of `fingerprintOf`. If the two are equal,
 * it is a trace: sound content whose record can no longer show that the file has rotted.
 */
export interface Damage {
  readonly fingerprint: number;
  readonly size: number;
  /** Where it was seen. */
  readonly key: PathKey;
  /** Its mtime there, or null if the last scan did not see it. */
  readonly mtimeUs: number | null;
  /** The record that it is damage of, and the fingerprint of that record's content. */
  readonly originKey: PathKey;
  readonly originFingerprint: number;
}

type Row = Omit<Damage, 'key' | 'originKey'> & { path: Buffer; origin: Buffer };

// Made at the first damage. A release that does not know the table leaves it alone.
const SCHEMA = `CREATE TABLE IF NOT EXISTS damage (
  fingerprint INTEGER, size INTEGER, path BLOB, mtime_us REAL,
  origin_path BLOB NOT NULL, origin_fingerprint INTEGER NOT NULL,
  PRIMARY KEY (fingerprint, size, path)
) STRICT, WITHOUT ROWID`;

/** Outlasts a repair, so that a damaged copy that turns up later is still known. */
export class DamageTable {
  readonly #database: Database;
  #exists: boolean;

  constructor(database: Database) {
    this.#database = database;
    this.#exists = Boolean(
      database.prepare("SELECT 1 FROM sqlite_schema WHERE name = 'damage'").get(),
    );
  }

  get isEmpty(): boolean {
    return !this.#exists || !this.#database.prepare('SELECT 1 FROM damage').get();
  }

  *all(): Generator<Damage, void> {
    if (!this.#exists) return;
    const rows = this.#database.prepare<[], Row>(
      `SELECT fingerprint, size, path, mtime_us AS mtimeUs, origin_path AS origin,
       origin_fingerprint AS originFingerprint FROM damage`,
    );
    for (const { path, origin, ...row } of rows.iterate()) {
      yield { ...row, key: path.toString('latin1'), originKey: origin.toString('latin1') };
    }
  }

  /**
   * Call it before adding what a scan saw. Traces have then served their purpose. Empty files are all
   * equal, so one is known only while it is seen.
   */
  markUnseen(wasScanned: (key: PathKey) => boolean): void {
    const isTrace = (row: Damage) => row.fingerprint === row.originFingerprint;
    const isPassing = (row: Damage) => row.size === 0 || isTrace(row);
    const rows: Damage[] = [];
    for (const row of this.all())
      if (row.mtimeUs !== null && (isTrace(row) || wasScanned(row.key))) rows.push(row);
    if (rows.length === 0) return;
    const remove = this.#database.prepare(
      'DELETE FROM damage WHERE fingerprint = ? AND size = ? AND path = ?',
    );
    for (const row of rows)
      if (isPassing(row)) remove.run(row.fingerprint, row.size, toBuffer(row.key));
    this.add(rows.filter((row) => !isPassing(row)).map((row) => ({ ...row, mtimeUs: null })));
  }

  add(seen: Iterable<Damage>): void {
    let insert: ReturnType<Database['prepare']> | undefined;
    for (const { fingerprint, size, key, mtimeUs, originKey, originFingerprint } of seen) {
      insert ??= this.#database
        .exec(SCHEMA)
        .prepare('INSERT OR REPLACE INTO damage VALUES (?, ?, ?, ?, ?, ?)');
      this.#exists = true;
      insert.run(fingerprint, size, toBuffer(key), mtimeUs, toBuffer(originKey), originFingerprint);
    }
  }

  /** For content that the user has accepted at `key`. */
  forget(fingerprint: number, size: number, key: PathKey): void {
    if (!this.#exists) return;
    this.#database
      .prepare('DELETE FROM damage WHERE fingerprint = ? AND size = ? AND (size > 0 OR path = ?)')
      .run(fingerprint, size, toBuffer(key));
  }
}
