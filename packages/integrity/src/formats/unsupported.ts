// Formats that people take for checksum lists, and that we do not read.
import type { ByteString } from '#system';

const MTREE = 'an mtree specification';

/** Each pattern is for the start of a file, less its `#` comments. */
const UNSUPPORTED: readonly [name: string, start: RegExp][] = [
  [MTREE, /^(?=.* type=(dir|file)\s)[^ \n]+( +[a-z\d]+=[^ \r\n"]+)+( \\)?\r?\n/],
  ['an AIDE database', /^@@begin_db\r?\n/],
  ['a PAR2 recovery file', /^PAR2\0PKT/],
  ['a torrent', /^d(8:announce|13:announce-list|10:created by|4:infod)\d/],
  ['a zsync control file', /^zsync: \d[\d.]*\r?\n/],
  ["a JAR's manifest", /^Manifest-Version: 1\.0\r?\n/],
  ["a Python wheel's RECORD", /^[^\n,"]+,sha256=[\w-]{43},\d+\r?\n/],
  ['a go.sum', /^[^ \n]+ v[^ \n]+ h1:[\w+/]{43}=\r?\n/],
  ['a web page', /^<(!doctype html|html[\s>])/i],
  // Little-endian UTF-32 has been taken for UTF-16 by now.
  ['text in UTF-32', /^(\0[^\0]){8}|^\0\0\xfe\xff/],
  ['a detached PGP signature', /^-----BEGIN PGP SIGNATURE-----\r?\n/],
];

const SAMPLED_BYTES = 4096;

/** What a file that starts so is, if it is of such a format. */
export function unsupportedFormatOf(start: ByteString): string | undefined {
  if (/^#mtree\b/.test(start)) return MTREE;
  const text = start.slice(0, SAMPLED_BYTES).replace(/^(#.*\r?\n|\s)+/, '');
  return UNSUPPORTED.find(([, pattern]) => pattern.test(text))?.[0];
}
