import { toBuffer } from '#integrity/names';
import { nameOf } from '../location.js';
import { type FileRecord, isLinkMode, type PathKey } from '../record.js';
import type { FileStatus } from '../statuses.js';
import { type Database, openScratch } from '../store/sqlite.js';
import type { MetadataField } from '../types.js';
import { metadataChanges } from './classify.js';

/** A finding with all that it takes to accept it. Plain data: it survives JSON. */
export interface Difference {
  readonly key: PathKey;
  readonly status: FileStatus;
  /** What the baseline has; for a moved file, under its old path. */
  readonly record?: FileRecord;
  /** What it would have after accepting this. */
  readonly found?: FileRecord;
  readonly changes?: readonly MetadataField[];
  readonly error?: string;
}

/** What became of a difference that was asked for: `true`, or why it was not accepted. */
export type Decision = true | string | undefined;

const SCHEMA = `
CREATE TABLE differences (key TEXT PRIMARY KEY, json TEXT NOT NULL, decision TEXT) WITHOUT ROWID;
CREATE TABLE ends (
  key TEXT PRIMARY KEY, is_new INTEGER, content BLOB, name TEXT, mtime REAL, size REAL
) WITHOUT ROWID;
CREATE TABLE moves (source TEXT, target TEXT)`;

// Among equal files, the likeliest pairs come first. Empty files are all equal, so they need a tie.
const PAIRING_ROUNDS = [
  { tie: 'name', filter: 'true' },
  { tie: 'mtime', filter: 'true' },
  { tie: "''", filter: 'size != 0' },
];

function pairingSql({ tie, filter }: (typeof PAIRING_ROUNDS)[number]): string {
  return `
    INSERT INTO moves
    SELECT max(iif(is_new, NULL, key)), max(iif(is_new, key, NULL)) FROM (
      SELECT key, is_new, content, ${tie} AS tie,
        row_number() OVER (PARTITION BY content, ${tie}, is_new ORDER BY key) AS place
      FROM ends WHERE ${filter}
    ) GROUP BY content, tie, place HAVING count(*) = 2`;
}

const PAGE_ROWS = 1024;

/** The differences of one run, in the order of their paths. Millions of them go to disk. */
export class Differences {
  readonly #database: Database = openScratch(SCHEMA);
  readonly #sql = {
    add: this.#database.prepare('INSERT INTO differences VALUES (?, ?, NULL)'),
    addEnd: this.#database.prepare('INSERT INTO ends VALUES (?, ?, ?, ?, ?, ?)'),
    get: this.#database.prepare<[PathKey], { json: string }>(
      'SELECT json FROM differences WHERE key = ?',
    ),
    remove: this.#database.prepare('DELETE FROM differences WHERE key = ?'),
    decide: this.#database.prepare('UPDATE differences SET decision = ? WHERE key = ?'),
    page: this.#database.prepare<[PathKey], { key: string; json: string; decision: string | null }>(
      `SELECT * FROM differences WHERE key > ? ORDER BY key LIMIT ${PAGE_ROWS}`,
    ),
  };
  readonly #counts: Partial<Record<FileStatus, number>> = {};

  /** Each path may come once. */
  add(difference: Difference): void {
    const { key, status } = difference;
    this.#sql.add.run(key, JSON.stringify(difference));
    this.#counts[status] = (this.#counts[status] ?? 0) + 1;
    if (status !== 'new' && status !== 'missing') return;
    const { mode, content, mtimeUs, size } = (difference.found ?? difference.record)!;
    const typed = toBuffer((isLinkMode(mode) ? 'l' : 'f') + content);
    this.#sql.addEnd.run(key, Number(status === 'new'), typed, nameOf(key), mtimeUs, size);
  }

  countByStatus(): Partial<Record<FileStatus, number>> {
    return { ...this.#counts };
  }

  has(key: PathKey): boolean {
    return this.#sql.get.get(key) !== undefined;
  }

  /** Turns each missing file whose content is at a new path into one `moved`. */
  pairMoves(): void {
    if (!this.#counts.new || !this.#counts.missing) return;
    for (const round of PAIRING_ROUNDS) {
      this.#database.exec(pairingSql(round));
      this.#database.exec(
        'DELETE FROM ends WHERE key IN (SELECT source FROM moves UNION ALL SELECT target FROM moves)',
      );
    }
    const move = this.#database.prepare<[number], { source: PathKey; target: PathKey }>(
      'SELECT * FROM moves WHERE rowid = ?',
    );
    for (let row = 1, pair = move.get(row); pair; pair = move.get(++row)) {
      const record = this.#take(pair.source).record!;
      const found = this.#take(pair.target).found!;
      const changes = metadataChanges(record, found);
      this.add({ key: pair.target, status: 'moved', record, found, changes });
    }
    this.#database.exec('DELETE FROM moves');
  }

  decide(key: PathKey, decision: Decision): void {
    this.#sql.decide.run(JSON.stringify(decision), key);
  }

  *[Symbol.iterator](): Generator<[Difference, Decision], void> {
    const { page } = this.#sql;
    for (let rows = page.all(''); rows.length > 0; rows = page.all(rows.at(-1)!.key)) {
      for (const { json, decision } of rows) {
        yield [JSON.parse(json), decision === null ? undefined : JSON.parse(decision)];
      }
    }
  }

  close(): void {
    this.#database.close();
  }

  #take(key: PathKey): Difference {
    const difference: Difference = JSON.parse(this.#sql.get.get(key)!.json);
    this.#sql.remove.run(key);
    this.#counts[difference.status]!--;
    return difference;
  }
}
