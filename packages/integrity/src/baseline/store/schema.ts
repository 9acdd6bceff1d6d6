import { quoteBytes } from '#integrity/names';
import { type ByteString, DigestdError } from '#system';
import { type Database, damaged } from './sqlite.js';

export const BASELINE_FORMAT = 2;
// "dgst"
const APPLICATION_ID = 0x64677374;

const FORMAT_1 = `
PRAGMA application_id = ${APPLICATION_ID};
CREATE TABLE baseline (settings TEXT NOT NULL, tree TEXT NOT NULL, seal BLOB, signature BLOB) STRICT;
CREATE TABLE blocks (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  first_path BLOB NOT NULL,
  count INTEGER NOT NULL,
  checksum BLOB NOT NULL,
  records BLOB NOT NULL
) STRICT;
CREATE TABLE checks (block INTEGER PRIMARY KEY, checksum BLOB NOT NULL, checks BLOB NOT NULL) STRICT;
CREATE TABLE runs (
  id INTEGER PRIMARY KEY,
  command TEXT NOT NULL,
  started TEXT NOT NULL,
  summary TEXT
) STRICT;
CREATE TABLE changes (
  run INTEGER NOT NULL,
  path BLOB NOT NULL,
  status TEXT NOT NULL,
  from_path BLOB,
  old TEXT,
  new TEXT
) STRICT;`;

const FORMAT_1_TO_2 = `
PRAGMA user_version = 2;
ALTER TABLE runs ADD COLUMN checksum BLOB;
ALTER TABLE changes ADD COLUMN replaced TEXT;
ALTER TABLE changes ADD COLUMN checksum BLOB;`;

// Damage to the text of the schema can leave it valid, with a column under another name.
const SHARED_COLUMNS =
  'settings tree seal signature id first_path count checksum records run path status from_path old new';
const COLUMNS = new Map([
  [1, `${SHARED_COLUMNS} block checksum checks id command started summary`],
  [
    2,
    `${SHARED_COLUMNS} replaced checksum block checksum checks id command started summary checksum`,
  ],
]);

function columnsOf(database: Database): unknown {
  const columns = `SELECT group_concat(field.name, ' ' ORDER BY owner.name, cid)
    FROM sqlite_schema AS owner, pragma_table_info(owner.name) AS field
    WHERE owner.name IN ('baseline', 'blocks', 'changes', 'checks', 'runs')`;
  return database.prepare(columns).pluck().get();
}

export function createSchema(database: Database): void {
  database.exec(FORMAT_1 + FORMAT_1_TO_2);
}

/** The caller fills in the checksums, in the same transaction. */
export function upgradeSchema(database: Database): void {
  database.exec(FORMAT_1_TO_2);
}

export function formatOf(database: Database): number {
  return database.pragma('user_version') as number;
}

/** False for an empty database. Refuses a foreign, a newer or a damaged one. */
export function hasSchema(database: Database, path: ByteString, checksPages: boolean): boolean {
  if (database.pragma('application_id') !== APPLICATION_ID) {
    if (database.pragma('schema_version') === 0) return false;
    throw damaged(path, 'it is the database of another program');
  }
  const format = formatOf(database);
  if (format > BASELINE_FORMAT) {
    throw new DigestdError(
      'ERR_DIGESTD_BASELINE_TOO_NEW',
      `${quoteBytes(path)} uses baseline format ${format}, which is newer than this release reads (${BASELINE_FORMAT}). Upgrade digestd to open it.`,
    );
  }
  if (!COLUMNS.has(format)) throw damaged(path, `there is no format ${format}`);
  if (checksPages && database.pragma('quick_check(1)') !== 'ok')
    throw damaged(path, 'its pages do not fit together');
  if (columnsOf(database) !== COLUMNS.get(format))
    throw damaged(path, 'its tables are not those of its format');
  return true;
}
