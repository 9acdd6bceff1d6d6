import { closeSync, openSync } from 'node:fs';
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
    `${quoteBytes(path)} is in use by another run. Try again when that has ended.`,
  );
}

/** Turns an error of SQLite into one of ours. Any other is returned as it is. */
export function explain(path: ByteString, error: unknown): unknown {
  const code = sqliteCode(error);
  if (code === undefined) return error;
  if (code === 'BUSY' || code === 'LOCKED') return busy(path);
  if (['CORRUPT', 'NOTADB', 'ERROR', 'CONSTRAINT'].includes(code)) {
    return damaged(path, messageOf(error));
  }
  const hint = code === 'FULL' || code === 'IOERR' ? ' Check its disk, and that of $TMPDIR.' : '';
  return new DigestdError(
    'ERR_DIGESTD_IO',
    `Cannot use ${quoteBytes(path)}: ${messageOf(error)}.${hint}`,
    { cause: error, systemCode: code === 'FULL' ? 'ENOSPC' : undefined },
  );
}
