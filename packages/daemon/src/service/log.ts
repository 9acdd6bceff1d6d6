import { fstatSync, writeSync } from 'node:fs';
import type { Logger } from 'pino';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

const STDERR = 2;
const SYSLOG_PRIORITIES: Record<number, number> = { 20: 7, 30: 6, 40: 4, 50: 3, 60: 2 };

/** A child of a service inherits the variable, so the descriptor itself has to match it. */
function isJournal(): boolean {
  const { dev, ino } = fstatSync(STDERR, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

/** A log that cannot be written must not stop the hashing. */
function writeLine(line: string): void {
  try {
    writeSync(STDERR, line);
  } catch {
    // There is nowhere left to say so.
  }
}

/**
 * One JSON object a line, on stderr. For the journal, which records the time and the process
 * itself, a line starts with its priority instead.
 */
export async function createLog(level: LogLevel): Promise<Logger> {
  const { pino } = await import('pino');
  const formatters = { level: (label: string) => ({ level: label }) };
  if (!isJournal()) {
    const options = { level, formatters, base: { pid: process.pid } };
    return pino({ ...options, timestamp: pino.stdTimeFunctions.isoTime }, { write: writeLine });
  }
  const journal = {
    [pino.symbols.needsMetadataGsym]: true,
    lastLevel: 0,
    write(line: string): void {
      writeLine(`<${SYSLOG_PRIORITIES[this.lastLevel]}>${line}`);
    },
  };
  return pino({ level, formatters, base: null, timestamp: false }, journal);
}
