import {
  type FileRecord,
  hasDigests,
  type PathKey,
  packRecord,
  SUSPECT,
  unpackRecord,
} from '../record.js';
import { FINDING_STATUSES, type FileStatus, zeroCounts } from '../statuses.js';
import { type Database, openScratch } from '../store/sqlite.js';
import type { Finding, MetadataField } from '../types.js';
import { metadataChanges, roundingUs } from './classify.js';

/** The recorded file whose content, damaged, is at another path or has come back. */
export interface Origin {
  readonly key: PathKey;
  /** That of its sound content. */
  readonly fingerprint: number;
  /** Present if the file has left `key`. Without it, what was found is a copy. */
  readonly record?: FileRecord;
}

/** A finding with all that it takes to accept it. */
export interface Difference {
  readonly key: PathKey;
  readonly status: FileStatus;
  /** What accepting this replaces; for a file that has moved, under its old path. */
  readonly record?: FileRecord;
  /** What it would have after accepting this. */
  readonly found?: FileRecord;
  readonly changes?: readonly MetadataField[];
  readonly error?: string;
  /** Why it was not accepted, though it was chosen. */
  readonly held?: string;
  /** Of a corrupt file, where `record` alone does not show the damage. */
  readonly origin?: Origin;
  /** Where the file of `record` is now, corrupt. */
  readonly damagedAt?: PathKey;
  /** It is `ok`, but accepting `modified` brings its record up to date. */
  readonly log?: Finding['log'];
}

type Row = [PathKey, FileStatus, ...rest: (string | null)[]];

const SCHEMA = `CREATE TABLE differences (
  key TEXT PRIMARY KEY, status TEXT, record TEXT, found TEXT, changes TEXT, error TEXT, held TEXT,
  origin TEXT, damaged_at TEXT, log TEXT
) WITHOUT ROWID`;
const PAGE_ROWS = 1024;

const pack = (file: FileRecord | undefined) => (file ? packRecord(file) : null);
const unpack = (json: string | null | undefined) => (json ? unpackRecord(json) : undefined);

function differenceOf(row: Row): Difference {
  const [key, status, before, after, fields, error, held, origin, damagedAt, log] = row;
  const [record, found] = [unpack(before), unpack(after)];
  const changes =
    status === 'moved' ? metadataChanges(record!, found!) : (fields?.split(',') as MetadataField[]);
  return {
    key,
    status,
    record,
    found,
    changes,
    error: error ?? undefined,
    held: held ?? undefined,
    origin: origin ? JSON.parse(origin) : undefined,
    damagedAt: damagedAt ?? undefined,
    log: (log ?? undefined) as Finding['log'],
  };
}

/** The differences of one run, in the order of their paths. Millions of them go to disk. */
export class Differences {
  readonly #database = openScratch(SCHEMA);
  readonly #sql = {
    add: this.#database.prepare(
      'INSERT INTO differences VALUES (?, ?, ?, ?, ?, ?, NULL, ?, NULL, ?)',
    ),
    get: this.#database.prepare<[PathKey], Row>('SELECT * FROM differences WHERE key = ?').raw(),
    remove: this.#database
      .prepare<[PathKey], FileStatus>('DELETE FROM differences WHERE key = ? RETURNING status')
      .pluck(),
    pointAt: this.#database.prepare('UPDATE differences SET damaged_at = ? WHERE key = ?'),
    has: this.#database.prepare('SELECT 1 FROM differences WHERE key = ?').pluck(),
    hold: this.#database.prepare('UPDATE differences SET held = ? WHERE key = ?'),
  };
  readonly #counts = zeroCounts();
  /** A record from before an algorithm was added has fewer digests. */
  readonly #missingLengths = new Set<number>();
  #latestRecordedUs = -Infinity;
  #earliestFoundUs = Infinity;

  /** Whether all new content was written after all that has gone, and none of that was corrupt. */
  get areAllFreshEdits(): boolean {
    return this.#counts.corrupt === 0 && this.#earliestFoundUs > this.#latestRecordedUs;
  }

  /** Each path may come once. */
  add({ key, status, record, found, changes, error, origin, log }: Difference): void {
    if (status === 'missing' && hasDigests(record!))
      this.#missingLengths.add(record!.content.length);
    if (status === 'missing' || status === 'modified') {
      const { verdict, mtimeUs, seenMtimeUs } = record!;
      const latestUs = verdict > SUSPECT ? Infinity : Math.max(mtimeUs, seenMtimeUs);
      this.#latestRecordedUs = Math.max(this.#latestRecordedUs, latestUs);
    }
    if (status === 'new' || status === 'modified') {
      const earliestUs = found!.mtimeUs - roundingUs(found!.mtimeUs);
      this.#earliestFoundUs = Math.min(this.#earliestFoundUs, earliestUs);
    }
    const originJson = origin && JSON.stringify(origin);
    this.#sql.add.run(
      key,
      status,
      pack(record),
      pack(found),
      changes?.join(),
      error,
      originJson,
      log,
    );
    this.#counts[status]++;
  }

  get(key: PathKey): Difference | undefined {
    const row = this.#sql.get.get(key);
    return row && differenceOf(row);
  }

  remove(key: PathKey): void {
    this.#counts[this.#sql.remove.get(key)!]--;
  }

  retain(isKept: (difference: Difference) => boolean): void {
    for (const difference of this) if (!isKept(difference)) this.remove(difference.key);
  }

  setDamagedAt(key: PathKey, damagedAt: PathKey): void {
    this.#sql.pointAt.run(damagedAt, key);
  }

  countByStatus(): Record<FileStatus, number> {
    return { ...this.#counts };
  }

  has(key: PathKey): boolean {
    return this.#sql.has.get(key) !== undefined;
  }

  /** Call it once, after the last `add`. */
  pairMoves(): void {
    const counts = this.#counts;
    if (counts.new === 0 || counts.missing === 0) return;
    const lengths = [...this.#missingLengths].sort((a, b) => b - a);
    for (const bytes of lengths.length > 0 ? lengths : [0])
      counts.moved += pairMoves(this.#database, bytes);
    counts.new -= counts.moved;
    counts.missing -= counts.moved;
  }

  hold(key: PathKey, reason: string): void {
    this.#sql.hold.run(reason, key);
  }

  /** The caller may change or remove the one that it has reached. */
  *withStatus(...statuses: FileStatus[]): Generator<Difference, void> {
    if (statuses.every((status) => this.#counts[status] === 0)) return;
    const page = this.#database
      .prepare<[PathKey], Row>(
        `SELECT * FROM differences WHERE key > ? AND status IN ('${statuses.join("', '")}')
         ORDER BY key LIMIT ${PAGE_ROWS}`,
      )
      .raw();
    for (let rows = page.all(''); rows.length > 0; rows = page.all(rows.at(-1)![0])) {
      for (const row of rows) yield differenceOf(row);
    }
  }

  [Symbol.iterator](): Generator<Difference, void> {
    return this.withStatus('ok', ...FINDING_STATUSES);
  }

  close(): void {
    this.#database.close();
  }
}

// Moves are paired in SQL, so that millions of equal files need no memory. An end is a new or a
// missing file or link, and `file` is its packed record. `digestBytes` picks the missing files.
const movesSchema = (digestBytes: number) => `
CREATE TABLE IF NOT EXISTS moves (source TEXT, target TEXT);
DROP VIEW IF EXISTS ends;
CREATE VIEW ends AS SELECT
  key,
  is_new,
  iif(type = 0xa, 'link' || hex, substr(hex, 1, ${2 * digestBytes})) AS content,
  file ->> 2 AS mtime,
  file ->> 1 AS size
FROM (
  SELECT *, ((file ->> 3) >> 12) & 0xf AS type, file ->> 6 AS hex FROM (
    SELECT key, status = 'new' AS is_new, coalesce(found, record) AS file FROM differences
    WHERE status IN ('new', 'missing')
  )
) WHERE type = 0xa OR (type IN (0x8, 0xf) AND (is_new OR length(hex) = ${2 * digestBytes}))`;

const PAIR = 'max(iif(is_new, NULL, key)), max(iif(is_new, key, NULL))';
// Trimming all but slashes from a path's end leaves its folder.
const NAME = "substr(key, length(rtrim(key, replace(key, '/', ''))) + 1)";

function pairsBy(tie: string, filter = 'true'): string {
  return `SELECT ${PAIR} FROM (
    SELECT key, is_new, content, ${tie} AS tie,
      row_number() OVER (PARTITION BY content, ${tie}, is_new ORDER BY key) AS place
    FROM ends WHERE ${filter}
  ) GROUP BY content, tie, place HAVING count(*) = 2`;
}

// Among equal files, the likeliest pairs come first. Empty files are all equal, so they need a tie.
const ROUNDS = [
  // The usual case, in one sort: no third file has this content.
  `SELECT ${PAIR} FROM ends GROUP BY content
   HAVING count(*) = 2 AND sum(is_new) = 1 AND min(size != 0)`,
  pairsBy(NAME),
  pairsBy('mtime'),
  pairsBy("''", 'size != 0'),
];

const ANY_PAIR = 'SELECT 1 FROM ends GROUP BY content HAVING min(is_new) < max(is_new)';

const JOIN_ENDS = `
UPDATE differences SET status = 'moved', record = (
  SELECT old.record FROM differences AS old WHERE old.key = source
) FROM moves WHERE key = target;
DELETE FROM differences WHERE key IN (SELECT source FROM moves);
DELETE FROM moves`;

/** Turns each missing file whose content is at a new path into one `moved`. Gives their count. */
function pairMoves(differences: Database, digestBytes: number): number {
  differences.exec(movesSchema(digestBytes));
  let moved = 0;
  for (const round of ROUNDS) {
    // In the order of the paths, so that joining the ends reads each page once.
    moved += differences.prepare(`INSERT INTO moves ${round} ORDER BY 2`).run().changes;
    differences.exec(JOIN_ENDS);
    if (round === ROUNDS[0] && !differences.prepare(ANY_PAIR).get()) break;
  }
  return moved;
}
