import type { AcceptableStatus } from '../statuses.js';
import type {
  BaselineChange,
  BaselineRun,
  FileDescription,
  Finding,
  ScanSummary,
} from '../types.js';
import type { Database } from './sqlite.js';

interface ChangeRow {
  path: Buffer;
  status: AcceptableStatus | 'repaired';
  run: number;
  time: string;
  from_path: Buffer | null;
  old: string | null;
  new: string | null;
  rowid: number;
}

// No statement stays open between pages, as that would hold up a scan's commit.
const PAGE_ROWS = 4096;

/** How a summary's note on a copy begins. In older summaries, nothing else marks one. */
export const COPY_NOTE = 'This is a copy of';

export class HistoryTables {
  readonly #database: Database;
  readonly #parse: <Value>(json: string) => Value;
  readonly #addChange;

  constructor(database: Database, parse: <Value>(json: string) => Value) {
    this.#database = database;
    this.#parse = parse;
    this.#addChange = database.prepare('INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?)');
  }

  beginRun(command: ScanSummary['command'], startedMs: number): number {
    const insert = this.#database.prepare('INSERT INTO runs VALUES (NULL, ?, ?, NULL)');
    return insert.run(command, new Date(startedMs).toISOString()).lastInsertRowid;
  }

  endRun(run: number, summary: ScanSummary): void {
    const update = this.#database.prepare('UPDATE runs SET summary = ? WHERE id = ?');
    update.run(JSON.stringify(summary), run);
  }

  addChange(run: number, change: Omit<Finding, 'status'> & { status: string }): void {
    const { path, status, from, expected, actual } = change;
    const [before, after] = [expected, actual].map((file) => (file ? JSON.stringify(file) : null));
    this.#addChange.run(run, path, status, from ?? null, before, after);
  }

  runs(): BaselineRun[] {
    return this.#database
      .prepare<[], Omit<BaselineRun, 'summary'> & { summary: string | null }>(
        'SELECT id AS run, command, started, summary FROM runs ORDER BY id',
      )
      .all()
      .map(({ summary: json, ...run }) => {
        if (!json) return run;
        const summary = this.#parse<ScanSummary>(json);
        const isCopy = summary.notes?.some((note) => note.startsWith(COPY_NOTE));
        return { ...run, ...(isCopy && { copy: true as const }), summary };
      });
  }

  *changes(): Generator<BaselineChange, void> {
    const page = this.#database.prepare<[number], ChangeRow>(
      `SELECT changes.rowid AS rowid, changes.*, started AS time FROM changes JOIN runs ON id = run
       WHERE changes.rowid > ? ORDER BY changes.rowid LIMIT ${PAGE_ROWS}`,
    );
    for (let rows = page.all(0); rows.length > 0; rows = page.all(rows.at(-1)!.rowid)) {
      for (const { path, status, run, time, ...row } of rows) {
        yield {
          path,
          status,
          run,
          time,
          ...(row.from_path && { from: row.from_path }),
          ...(row.old && { old: this.#parse<FileDescription>(row.old) }),
          ...(row.new && { new: this.#parse<FileDescription>(row.new) }),
        };
      }
    }
  }
}
