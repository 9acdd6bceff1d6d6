import { quoteBytes } from '#integrity/names';
import { type ByteString, isAscii, toByteString, toText } from '#system';
import type { Findings } from './findings.js';
import { NameIndex } from './name-index.js';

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
