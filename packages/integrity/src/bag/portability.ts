import { type ByteString, isAscii, quoteBytes, toByteString, toText } from '#integrity/names';
import type { Findings } from './findings.js';

const SYSTEM_FILE = /\/(\.DS_Store|Thumbs\.db|desktop\.ini|\._[^/]+)$/i;

/** The same for two names that macOS or Windows would take for one. */
function folded(path: ByteString): ByteString {
  if (isAscii(path)) return path.toLowerCase();
  const text = toText(path);
  return text === undefined ? path : toByteString(text.normalize('NFC').toLowerCase());
}

/** Gives a function that warns of each payload file that may not survive a transfer. */
export function portabilityCheck(findings: Findings): (path: ByteString) => void {
  const seen = new Map<ByteString, ByteString>();
  return (path) => {
    if (SYSTEM_FILE.test(path)) {
      findings.add('warning', path, 'a desktop may rewrite or drop this file of its own');
    }
    const key = folded(path);
    const twin = seen.get(key);
    if (twin === undefined) seen.set(key, path);
    else {
      const message = `some file systems cannot tell its name from ${quoteBytes(twin)}`;
      findings.add('warning', path, message);
    }
  };
}
