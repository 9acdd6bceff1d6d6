import { hash } from 'node:crypto';
import type { ByteString, DigestdError } from '#system';
import type { BaselineChange, BaselineRun, Finding, ScanSummary } from '../types.js';
import { BASELINE_FORMAT, formatOf, upgradeSchema } from './schema.js';
import { type Database, damaged } from './sqlite.js';

/** `rules` is a change of the settings, and has no path. */
type ChangeStatus = BaselineChange['status'] | 'rules';

/** A change as the history keeps it. */
export interface StoredChange extends Omit<BaselineChange, 'status'> {
  readonly status: ChangeStatus;
  /** The packed record that went, or the rules as JSON. Format 1 has only `old`. */
  readonly replaced?: string;
}

/** Ties the changes of records, from a run on, to the seal. */
export interface HistorySeal {
  readonly since: number;
  readonly digest: string;
}

interface RunRow {
  id: number;
  command: ScanSummary['command'];
  started: string;
  summary: string | null;
  checksum?: Buffer | null;
}

interface ChangeFields {
  run: number;
  path: Buffer;
  status: ChangeStatus;
  from_path: Buffer | null;
  old: string | null;
  new: string | null;
  replaced?: string | null;
}

interface ChangeRow extends ChangeFields {
  rowid: number;
  time: string;
  checksum?: Buffer | null;
}

// No statement stays open between pages, as that would hold up a scan's commit.
const PAGE_ROWS = 4096;

/** How a summary's note on a copy begins. In older summaries, nothing else marks one. */
export const COPY_NOTE = 'This is a copy of';

const checksumOf = (fields: unknown[]) => hash('sha256', JSON.stringify(fields), 'buffer');

function runChecksum({ id, command, started, summary }: RunRow): Buffer {
  return checksumOf([id, command, started, summary]);
}

function changeChecksum(row: ChangeFields): Buffer {
  const [path, from] = [row.path, row.from_path].map((bytes) => bytes?.toString('hex'));
  return checksumOf([row.run, path, row.status, from, row.old, row.new, row.replaced]);
}

function chained(digest: string, run: number, checksum: Buffer | null | undefined): string {
  return hash('sha256', `${digest}:${run}:${checksum?.toString('hex')}`);
}

const isSealed = ({ status }: ChangeFields) => status !== 'repaired';

/** The runs, and the changes that they made. The first change brings format 1 up to date. */
export class HistoryTables {
  /** Covers what was added too. The store puts it in the settings when it seals them. */
  seal: HistorySeal | undefined;
  readonly #database: Database;
  readonly #path: ByteString;
  /** As they were at the opening. A reader holds no lock, so another run may add changes. */
  readonly #lastRowid: number;
  readonly #firstSeal: HistorySeal | undefined;
  #hasChecksums: boolean;
  #insertChange: ReturnType<Database['prepare']> | undefined;

  constructor(database: Database, path: ByteString, seal: HistorySeal | undefined) {
    this.#database = database;
    this.#path = path;
    this.seal = this.#firstSeal = seal;
    this.#lastRowid = database
      .prepare<[], { last: number }>('SELECT coalesce(max(rowid), 0) AS last FROM changes')
      .get()!.last;
    this.#hasChecksums = formatOf(database) === BASELINE_FORMAT;
  }

  /** Within the open transaction. It changes no record and no setting, so a signature stays valid. */
  migrate(): void {
    if (this.#hasChecksums) return;
    upgradeSchema(this.#database);
    this.#hasChecksums = true;
    for (const row of this.#runRows()) this.#saveRun(row);
    const update = this.#database.prepare('UPDATE changes SET checksum = ? WHERE rowid = ?');
    for (const row of this.#changeRows()) update.run(changeChecksum(row), row.rowid);
  }

  beginRun(command: ScanSummary['command'], startedMs: number): number {
    const { id } = this.#database
      .prepare<[], { id: number }>('SELECT coalesce(max(id), 0) + 1 AS id FROM runs')
      .get()!;
    this.#saveRun({ id, command, started: new Date(startedMs).toISOString(), summary: null });
    return id;
  }

  endRun(id: number, summary: ScanSummary): void {
    const { command, started } = summary;
    this.#saveRun({ id, command, started, summary: JSON.stringify(summary) });
  }

  addChange(
    run: number,
    change: Omit<Finding, 'status'> & { status: ChangeStatus },
    replaced?: string,
  ): void {
    this.migrate();
    const { path, status, from = null, expected, actual } = change;
    const [old, now] = [expected, actual].map((file) => (file ? JSON.stringify(file) : null));
    const row = { run, path, status, from_path: from, old: old!, new: now!, replaced };
    const checksum = changeChecksum(row);
    this.#insertChange ??= this.#database.prepare(
      'INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?, ?, ?)',
    );
    this.#insertChange.run(run, path, status, from, old, now, replaced, checksum);
    if (!isSealed(row)) return;
    const { since = this.#lastRowid === 0 ? 0 : run, digest = '' } = this.seal ?? {};
    this.seal = { since, digest: chained(digest, run, checksum) };
  }

  /** With `count`, only the last ones. */
  runs(count?: number): BaselineRun[] {
    return this.#runRows(count).map((row) => {
      const { id, command, started, summary: json } = row;
      const run = { run: id, command, started };
      if (this.#hasChecksums && !row.checksum?.equals(runChecksum(row))) {
        return { ...run, damaged: true };
      }
      if (!json) return run;
      const summary = this.#parse<ScanSummary>(json);
      const isCopy = summary.notes?.some((note) => note.startsWith(COPY_NOTE));
      return { ...run, ...(isCopy && { copy: true as const }), summary };
    });
  }

  /** The runs that changed a record or a rule. */
  changingRuns(): Set<number> {
    const rows = this.#database
      .prepare<[], { run: number }>("SELECT DISTINCT run FROM changes WHERE status != 'repaired'")
      .all();
    return new Set(rows.map(({ run }) => run));
  }

  /**
   * The sound changes of the runs after `afterRun`, oldest first. It throws after the last if one was
   * damaged, or if any that the seal covers was altered, added or lost.
   */
  *changes(afterRun = -Infinity): Generator<StoredChange, void> {
    const { since = Infinity, digest: expected = '' } = this.#firstSeal ?? {};
    let digest = '';
    let damagedRun: number | undefined;
    for (const row of this.#changeRows()) {
      const { path, status, run, time } = row;
      if (row.rowid > this.#lastRowid) break;
      if (run >= since && isSealed(row)) digest = chained(digest, run, row.checksum);
      // Outside the seal, only its checksum shows a change that has slipped into an earlier run.
      if (run <= afterRun && run >= since) continue;
      if (this.#hasChecksums && !row.checksum?.equals(changeChecksum(row))) {
        damagedRun ??= run;
      } else if (run > afterRun) {
        yield {
          path,
          status,
          run,
          time,
          ...(row.from_path && { from: row.from_path }),
          ...(row.old && { old: this.#parse(row.old) }),
          ...(row.new && { new: this.#parse(row.new) }),
          ...(row.replaced && { replaced: row.replaced }),
        };
      }
    }
    if (damagedRun !== undefined) throw this.damageIn(damagedRun);
    // The damage may be in an earlier row's checksum alone.
    if (digest !== expected && this.#chainOf(since, changeChecksum) !== expected)
      throw damaged(this.#path, 'its history does not match its seal');
  }

  #chainOf(since: number, checksumOf: (row: ChangeRow) => ChangeRow['checksum']): string {
    let digest = '';
    for (const row of this.#changeRows()) {
      if (row.rowid > this.#lastRowid) break;
      if (row.run >= since && isSealed(row)) digest = chained(digest, row.run, checksumOf(row));
    }
    return digest;
  }

  /** Throws as `changes` does. */
  check(): void {
    for (const _ of this.changes());
  }

  /** Makes the seal cover every change, as it is now. Gives whether that is more than it did. */
  sealAll(): boolean {
    if (!this.#hasChecksums && this.changingRuns().size === 0) return false;
    this.migrate();
    const digest = this.#chainOf(0, ({ checksum }) => checksum);
    const isMore = digest !== (this.seal?.digest ?? '');
    if (isMore || this.seal?.since !== 0) this.seal = { since: 0, digest };
    return isMore;
  }

  damageIn(run: number): DigestdError {
    return damaged(this.#path, `the history of run ${run} does not match its checksum`);
  }

  #saveRun(row: RunRow): void {
    const values: unknown[] = [row.id, row.command, row.started, row.summary];
    if (this.#hasChecksums) values.push(runChecksum(row));
    this.#database
      .prepare(`INSERT OR REPLACE INTO runs VALUES (${values.map(() => '?')})`)
      .run(...values);
  }

  #runRows(count = -1): RunRow[] {
    return this.#database
      .prepare<[number], RunRow>('SELECT * FROM runs ORDER BY id DESC LIMIT ?')
      .all(count)
      .reverse();
  }

  *#changeRows(): Generator<ChangeRow, void> {
    const page = this.#database.prepare<[number], ChangeRow>(
      `SELECT changes.rowid AS rowid, changes.*, started AS time
       FROM changes LEFT JOIN runs ON id = run
       WHERE changes.rowid > ? ORDER BY changes.rowid LIMIT ${PAGE_ROWS}`,
    );
    for (let rows = page.all(0); rows.length > 0; rows = page.all(rows.at(-1)!.rowid)) yield* rows;
  }

  #parse<Value>(json: string): Value {
    try {
      return JSON.parse(json);
    } catch {
      throw damaged(this.#path, 'a field of its history is not JSON');
    }
  }
}
