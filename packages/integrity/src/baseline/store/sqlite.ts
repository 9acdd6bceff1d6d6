import { accessSync, closeSync, constants, existsSync, openSync } from 'node:fs';
import type Sqlite from 'better-sqlite3';
import { quoteBytes } from '#integrity/names';
import {
  type ByteString,
  DigestdError,
  invalidArgument,
  messageOf,
  missingPackage,
  optional,
  toBuffer,
  toText,
} from '#system';
import { nameOf, parentOf } from '../location.js';

export type Database = Sqlite.Database;

// SQLite allows 512 bytes for a path, and file systems 255 for a name. The journal's is 8 longer.
const MAX_PATH_BYTES = 504;
const MAX_NAME_BYTES = 247;
export const KEEP_ELSEWHERE = 'Keep the baseline elsewhere, with --db FILE.';

/** A journal is made beside the database, so its folder counts too. */
export function canWrite(path: ByteString): boolean {
  try {
    accessSync(toBuffer(`${parentOf(path)}/`), constants.W_OK);
    if (existsSync(toBuffer(path))) accessSync(toBuffer(path), constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

function connect(file: string, options?: Sqlite.Options): Database {
  const Driver = optional<typeof Sqlite>('better-sqlite3');
  try {
    return new Driver(file, options);
  } catch (error) {
    // Its compiled part loads only now.
    throw sqliteCode(error) ? error : missingPackage('better-sqlite3', error);
  }
}

export function openDatabase(path: ByteString, mustExist: boolean): Database {
  const options = { fileMustExist: mustExist, timeout: 0 };
  const name = toText(nameOf(path));
  if (name === undefined || name !== name.trimEnd()) {
    throw invalidArgument(
      `The name of a database must be UTF-8 and not end in a space: ${quoteBytes(path)}`,
    );
  }
  const text = toText(path);
  if (text !== undefined) return connect(text, options);
  // The driver takes only text, but SQLite follows this link to the folder's real bytes.
  const folder = openSync(toBuffer(parentOf(path)), 'r');
  try {
    return connect(`/proc/self/fd/${folder}/${name}`, options);
  } finally {
    closeSync(folder);
  }
}

/** A database that lives in memory while it is small, and in an unnamed file after that. */
export function openScratch(schema: string): Database {
  return connect('').exec(`PRAGMA journal_mode = OFF; ${schema}; BEGIN`);
}

function sqliteCode(error: unknown): string | undefined {
  return /^SQLITE_([A-Z]+)/.exec(String((error as { code?: unknown } | undefined)?.code))?.[1];
}

export function damaged(path: ByteString, reason: string): DigestdError {
  return new DigestdError(
    'ERR_DIGESTD_BASELINE_DAMAGED',
    `${quoteBytes(path)} is damaged or is not a baseline (${reason}). Restore it from a backup.`,
  );
}

export function busy(path: ByteString): DigestdError {
  return new DigestdError(
    'ERR_DIGESTD_BASELINE_BUSY',
    `${quoteBytes(path)} is in use by another run. Try again when that has ended. If there is none, its file system refuses locks, as some shares do. ${KEEP_ELSEWHERE}`,
  );
}

/** SQLite has one wording for several causes, such as "unable to open database file". */
function adviceOn(path: ByteString, error: unknown): string {
  const { code } = error as { code: string };
  if (/_(PERM|IOERR_\w*LOCK)$/.test(code)) {
    return ` Its file system refuses locks, as some shares do. ${KEEP_ELSEWHERE}`;
  }
  if (path.length > MAX_PATH_BYTES || nameOf(path).length > MAX_NAME_BYTES) {
    return ` SQLite takes a path of up to ${MAX_PATH_BYTES} bytes, and a name of up to ${MAX_NAME_BYTES}. ${KEEP_ELSEWHERE}`;
  }
  if (/_(FULL|IOERR)/.test(code)) return ' Check its disk, and that of $TMPDIR.';
  return canWrite(path) ? '' : ` It or its folder is read-only. ${KEEP_ELSEWHERE}`;
}

/** Turns an error of SQLite into one of ours. Any other is returned as it is. */
export function explain(path: ByteString, error: unknown): unknown {
  const code = sqliteCode(error);
  if (code === undefined) return error;
  if (code === 'BUSY' || code === 'LOCKED') return busy(path);
  if (['CORRUPT', 'NOTADB', 'ERROR', 'CONSTRAINT'].includes(code)) {
    return damaged(path, messageOf(error));
  }
  return new DigestdError(
    'ERR_DIGESTD_IO',
    `Cannot use ${quoteBytes(path)}: ${messageOf(error)}.${adviceOn(path, error)}`,
    { cause: error, systemCode: code === 'FULL' ? 'ENOSPC' : undefined },
  );
}
