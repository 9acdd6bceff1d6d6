import { quoteBytes, systemText } from '#integrity/names';
import { type ByteString, isAscii, toBuffer, toByteString, toText } from '#system';
import { NameIndex } from './name-table.js';
import type { BagOptions, BagStatus } from './types.js';

/** Counts findings as it passes them on. A verdict comes from these counts alone. */
export class Findings {
  errors = 0;
  warnings = 0;
  readonly #listener: BagOptions['onFinding'];

  constructor({ onFinding }: BagOptions) {
    this.#listener = onFinding;
  }

  add(status: BagStatus, path: ByteString, message: string, line?: number): void {
    if (status === 'warning') this.warnings++;
    else this.errors++;
    this.#listener?.({ path: toBuffer(path), status, ...(line && { line }), message });
  }

  unreadable(path: ByteString, error: Error): void {
    this.add('unreadable', path, systemText(error));
  }
}

const SYSTEM_FILE = /\/(\.DS_Store|Thumbs\.db|desktop\.ini|\._[^/]+)$/i;

/** The same for two names that macOS or Windows would take for one. */
function folded(path: ByteString): ByteString {
  if (isAscii(path)) return path.toLowerCase();
  const text = toText(path);
  return text === undefined ? path : toByteString(text.normalize('NFC').toLowerCase());
}

/** Gives a function that warns of each payload file that may not survive a transfer. */
export function portabilityCheck(
  pathOf: (number: number) => ByteString,
  findings: Findings,
): (number: number) => void {
  const seen = new NameIndex((number) => folded(pathOf(number)));
  return (number) => {
    const path = pathOf(number);
    if (SYSTEM_FILE.test(path)) {
      findings.add('warning', path, 'a desktop may rewrite or drop this file of its own');
    }
    const key = folded(path);
    const [twin] = seen.find(key);
    if (twin === undefined) seen.add(key, number);
    else {
      const message = `some file systems cannot tell its name from ${quoteBytes(pathOf(twin))}`;
      findings.add('warning', path, message);
    }
  };
}
