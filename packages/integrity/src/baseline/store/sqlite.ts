import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  lstatSync,
  openSync,
  readSync,
} from 'node:fs';
import { toNamespacedPath } from 'node:path';
import { quoteBytes } from '#integrity/names';
import { type ByteString, baseName, DigestdError, messageOf, toBuffer, toFilePath } from '#system';
import { parentOf } from '../location.js';
import { Database } from './database.js';

export type { Database };

// SQLite allows 512 bytes for a path, and file systems 255 for a name. The journal's is 8 longer.
const MAX_PATH_BYTES = 504;
const MAX_NAME_BYTES = 247;
export const KEEP_ELSEWHERE = 'Keep the baseline elsewhere, with --db FILE.';
/** With the default of 2 MB, a long transaction would lock readers out to make room. */
export const LARGER_CACHE = 'PRAGMA cache_size = -16000';

// In hex, from SQLite's "Database File Format". A journal's magic number is written last.
const JOURNAL_STARTS = { '-journal': /^(0*|d9d505f920a163d7)$/, '-wal': /^$|^377f068[23]/ };

// Result codes, from sqlite3.h. An extended code has its primary one in the low byte.
const [ERROR, PERM, BUSY, LOCKED, IOERR, CORRUPT, FULL, CONSTRAINT, NOTADB] = [
  1, 3, 5, 6, 10, 11, 13, 19, 26,
];
/** IOERR_UNLOCK, _RDLOCK, _CHECKRESERVEDLOCK and _LOCK. */
const LOCK_FAILURES = [8, 9, 14, 15].map((detail) => (detail << 8) | IOERR);

/** A journal is made beside the database, so its folder counts too. */
export function canWrite(path: ByteString): boolean {
  try {
    accessSync(toFilePath(`${parentOf(path)}/`), constants.W_OK);
    if (existsSync(toFilePath(path))) accessSync(toFilePath(path), constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** A URI can spell any byte, and say that the file is not to be made. */
function uriOf(path: ByteString): string {
  return `file:${toBuffer(toNamespacedPath(path)).toString('hex').replace(/../g, '%$&')}`;
}

export function openDatabase(path: ByteString, mustExist: boolean): Database {
  return new Database(`${uriOf(path)}?mode=${mustExist ? 'rw' : 'rwc'}`);
}

/** For reading. It takes no lock, and leaves alone whatever has the name of a journal. */
export function openWithoutJournal(path: ByteString): Database {
  return new Database(`${uriOf(path)}?immutable=1`);
}

/** The path of a file that SQLite did not write, but would take for a journal and delete. */
export function findStrayJournal(database: ByteString): ByteString | undefined {
  for (const [suffix, start] of Object.entries(JOURNAL_STARTS)) {
    const path = toFilePath(database + suffix);
    let fd: number | undefined;
    try {
      if (!lstatSync(path).isFile()) return database + suffix;
      fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
      const head = Buffer.alloc(8);
      if (!start.test(head.toString('hex', 0, readSync(fd, head)))) return database + suffix;
    } catch {
      // There is none, or SQLite will say what is wrong with it.
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
  }
  return undefined;
}

/** A database that lives in memory while it is small, and in an unnamed file after that. */
export function openScratch(schema: string): Database {
  return new Database('').exec(`${LARGER_CACHE}; ${schema}; BEGIN`);
}

/** The extended result code, if the error is SQLite's. */
function resultCodeOf(error: unknown): number | undefined {
  return (error as { errcode?: number } | undefined)?.errcode;
}

/** Whether another connection holds the lock. */
export function isBusy(error: unknown): boolean {
  return [BUSY, LOCKED].includes((resultCodeOf(error) ?? 0) & 0xff);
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
function adviceOn(path: ByteString, code: number): string {
  if (code === PERM || LOCK_FAILURES.includes(code)) {
    return ` Its file system refuses locks, as some shares do. ${KEEP_ELSEWHERE}`;
  }
  if (path.length > MAX_PATH_BYTES || baseName(path).length > MAX_NAME_BYTES) {
    return ` SQLite takes a path of up to ${MAX_PATH_BYTES} bytes, and a name of up to ${MAX_NAME_BYTES}. ${KEEP_ELSEWHERE}`;
  }
  if ([FULL, IOERR].includes(code & 0xff)) return ' Check its disk, and that of $TMPDIR.';
  return canWrite(path) ? '' : ` It or its folder is read-only. ${KEEP_ELSEWHERE}`;
}

/** Turns an error of SQLite into one of ours. Any other is returned as it is. */
export function explain(path: ByteString, error: unknown): unknown {
  const code = resultCodeOf(error);
  if (code === undefined) return error;
  if (isBusy(error)) return busy(path);
  if ([CORRUPT, NOTADB, ERROR, CONSTRAINT].includes(code & 0xff)) {
    return damaged(path, messageOf(error));
  }
  return new DigestdError(
    'ERR_DIGESTD_IO',
    `Cannot use ${quoteBytes(path)}: ${messageOf(error)}.${adviceOn(path, code)}`,
    { cause: error, systemCode: code === FULL ? 'ENOSPC' : undefined },
  );
}
