import { quoteBytes } from '#integrity/names';
import { type ByteString, DigestdError } from '#system';
import { type Database, damaged } from './sqlite.js';

const BASELINE_FORMAT = 1;
// "dgst"
const APPLICATION_ID = 0x64677374;

const SCHEMA = `
PRAGMA application_id = ${APPLICATION_ID};
PRAGMA user_version = ${BASELINE_FORMAT};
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

// Damage to the text of the schema can leave it valid, with a column under another name.
const COLUMNS =
  'settings tree seal signature id first_path count checksum records run path status from_path old new block checksum checks id command started summary';

function columnsOf(database: Database): unknown {
  const columns = `SELECT group_concat(field.name, ' ' ORDER BY owner.name, cid)
    FROM sqlite_schema AS owner, pragma_table_info(owner.name) AS field
    WHERE owner.name IN ('baseline', 'blocks', 'changes', 'checks', 'runs')`;
  return database.prepare(columns).pluck().get();
}

export function createSchema(database: Database): void {
  database.exec(SCHEMA);
}

/** False for an empty database. Refuses a foreign, a newer or a damaged one. */
export function hasSchema(database: Database, path: ByteString): boolean {
  if (database.pragma('application_id') !== APPLICATION_ID) {
    if (database.pragma('schema_version') === 0) return false;
    throw damaged(path, 'it is the database of another program');
  }
  const format = database.pragma('user_version') as number;
  if (format > BASELINE_FORMAT) {
    throw new DigestdError(
      'ERR_DIGESTD_BASELINE_TOO_NEW',
      `${quoteBytes(path)} uses baseline format ${format}, which is newer than this release reads (${BASELINE_FORMAT}). Upgrade digestd to open it.`,
    );
  }
  if (format !== BASELINE_FORMAT) throw damaged(path, `there is no format ${format}`);
  if (database.pragma('quick_check(1)') !== 'ok')
    throw damaged(path, 'its pages do not fit together');
  if (columnsOf(database) !== COLUMNS)
    throw damaged(path, 'its tables are not those of its format');
  return true;
}
