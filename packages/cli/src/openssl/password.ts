import { closeSync, open, read } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { quoteName } from '#integrity/names';
import { hasCode, ioError } from '#system';
import { UsageError } from '../command.js';
import { warn } from '../terminal/streams.js';

const NEWLINE = 0x0a;
/** OpenSSL reads no more of a line, so a longer one must give the same key here. */
const MAX_LINE_BYTES = 1023;

export const PASSWORD_SOURCES = 'pass:TEXT, env:NAME, file:PATH, fd:NUMBER or stdin';

/** A byte at a time, because the data may follow on the same descriptor. */
async function readLine(fd: number): Promise<Buffer | undefined> {
  const line = Buffer.alloc(MAX_LINE_BYTES);
  let length = 0;
  while (length < line.length) {
    try {
      // Not a blocking call: while it waits for a typist, an interrupt must be heard.
      if ((await promisify(read)(fd, line, length, 1, null)).bytesRead === 0) break;
      if (line[length] === NEWLINE) return line.subarray(0, length);
      length++;
    } catch (error) {
      if (!hasCode(error, 'EAGAIN')) throw error;
      await sleep(10);
    }
  }
  return length > 0 ? line.subarray(0, length) : undefined;
}

/** The first line of a file or a descriptor. As in OpenSSL, a zero byte ends it too. */
export async function readPasswordLine(from: Buffer | number): Promise<Buffer> {
  const label = typeof from === 'number' ? `descriptor ${from}` : quoteName(from);
  let fd: number | undefined;
  let line: Buffer | undefined;
  try {
    fd = typeof from === 'number' ? from : await promisify(open)(from, 'r');
    line = await readLine(fd);
  } catch (error) {
    throw ioError(`Cannot read the password from ${label}`, error);
  } finally {
    if (fd !== undefined && fd !== from) closeSync(fd);
  }
  if (!line) throw new Error(`There is no password in ${label}: it is empty`);
  const zero = line.indexOf(0);
  if (zero >= 0) warn(`only the ${zero} bytes before the zero byte in ${label} are the password`);
  else if (line.toString().startsWith('\ufeff')) {
    warn(`the byte order mark in ${label} is part of the password, as it is for OpenSSL`);
  }
  return zero < 0 ? line : line.subarray(0, zero);
}

function fromEnvironment(name: string): Buffer {
  const value = process.env[name];
  if (value === undefined) throw new Error(`There is no environment variable ${quoteName(name)}`);
  // Node has already replaced such bytes, and another password would be used without a word.
  if (value.includes('\ufffd')) throw new Error(`${quoteName(name)} is not UTF-8: use file:PATH`);
  return Buffer.from(value);
}

/** The sources of openssl-passphrase-options(1). An error never shows `source`, which may be one. */
export async function readPassword(option: string, source: Buffer): Promise<Buffer> {
  const colon = source.indexOf(':');
  const kind = source.toString('latin1', 0, colon < 0 ? undefined : colon + 1);
  const rest = source.subarray(colon + 1);
  if (kind === 'pass:') return rest;
  if (kind === 'env:') return fromEnvironment(rest.toString());
  const isDescriptor = kind === 'fd:' && /^\d{1,9}$/.test(rest.toString());
  if (kind !== 'file:' && kind !== 'stdin' && !isDescriptor) {
    throw new UsageError(`${option} takes ${PASSWORD_SOURCES}`);
  }
  const line = await readPasswordLine(kind === 'file:' ? rest : isDescriptor ? Number(rest) : 0);
  if (line.toString().endsWith('\r')) {
    warn('the carriage return that ends the password is part of it, as it is for OpenSSL');
  }
  return line;
}
