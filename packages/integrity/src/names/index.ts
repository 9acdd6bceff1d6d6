// Names and causes of failure, as people and programs are shown them.
import { getSystemErrorMap } from 'node:util';
import { type ByteString, hasCode, systemCodeOf, toByteString, toText, withoutUrl } from '#system';

const ONE_CHARACTER =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|./gs;
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it finds
const UNPRINTABLE = /[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/;
const NOT_PLAIN = /[^ -~\n\0]+/g;
const SPECIAL_TO_SHELL = /^$|^[#~]|^[{}]$|[ !"$&'()*:;<=>?[\\^`|]/;
const PLAIN_IN_DOUBLE_QUOTES = /^[#~]?[ %'+,\-./:@\]\w\xa0-\uffff]*$/;
const LETTER_ESCAPES = 'abtnvfr';

function escapeByte(byte: string): string {
  const code = byte.charCodeAt(0);
  return `\\${LETTER_ESCAPES[code - 7] ?? code.toString(8).padStart(3, '0')}`;
}

function printableText(bytes: ByteString): string | undefined {
  const text = toText(bytes);
  return text === undefined || UNPRINTABLE.test(text) ? undefined : text;
}

function escapeUnprintable(character: ByteString): ByteString {
  return printableText(character) === undefined
    ? [...character].map(escapeByte).join('')
    : character;
}

/** Lines of results with escapes in place of all that a terminal would obey or garble. */
export function forTerminal(lines: ByteString): ByteString {
  return lines.replace(NOT_PLAIN, (run) =>
    printableText(run) !== undefined ? run : run.replace(ONE_CHARACTER, escapeUnprintable),
  );
}

/** `quoteName` for a byte string. The result is text. */
export function quoteBytes(bytes: ByteString): string {
  const whole = printableText(bytes);
  if (whole !== undefined) {
    if (!SPECIAL_TO_SHELL.test(whole)) return whole;
    if (whole.includes("'") && PLAIN_IN_DOUBLE_QUOTES.test(whole)) return `"${whole}"`;
  }
  let quoted = "'";
  let escaping = false;
  for (const [character] of bytes.matchAll(ONE_CHARACTER)) {
    const text = printableText(character);
    if (text === undefined) {
      quoted += (escaping ? '' : "'$'") + [...character].map(escapeByte).join('');
    } else if (text === "'") {
      quoted += "'\\''";
    } else {
      quoted += escaping ? `''${text}` : text;
    }
    escaping = text === undefined;
  }
  return `${quoted}'`;
}

/**
 * A name for people to read, quoted only if need be, as GNU's messages do it: `a.txt`, `'a b'`,
 * `'a'$'\n''b'`. It cannot steer a terminal, and a shell reads it back as the same bytes.
 */
export function quoteName(name: string | Buffer | URL): string {
  return quoteBytes(toByteString(withoutUrl(name)));
}

// JSON allows these raw, but a terminal obeys them: DEL, C1, line separators, direction overrides.
const STEERS_TERMINALS = /[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

function escapeCharacter(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/**
 * One object and a line end. A Buffer among its values is a name, and becomes text. If it is not
 * UTF-8, that text has U+FFFD in it and a second field has the bytes: `path` gains `pathBase64`.
 */
export function jsonLine(record: object): string {
  const fields: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(record)) {
    if (!Buffer.isBuffer(value)) {
      fields[key] = value;
      continue;
    }
    const text = toText(value.toString('latin1'));
    fields[key] = text ?? value.toString();
    if (text === undefined) fields[`${key}Base64`] = value.toString('base64');
  }
  return `${JSON.stringify(fields).replace(STEERS_TERMINALS, escapeCharacter)}\n`;
}

// Where the C library's wording is not libuv's with a capital letter.
const C_LIBRARY_TEXT: Readonly<Record<string, string>> = {
  EBUSY: 'Device or resource busy',
  EEXIST: 'File exists',
  EIO: 'Input/output error',
  EISDIR: 'Is a directory',
  ELOOP: 'Too many levels of symbolic links',
  ENAMETOOLONG: 'File name too long',
  ENOMEM: 'Cannot allocate memory',
};

let libuvText: Map<string, string> | undefined;

/** The cause alone, as `strerror` words it: "No such file or directory". Else the whole message. */
export function systemText(error: Error): string {
  if (hasCode(error, 'ERR_DIGESTD_NOT_REGULAR_FILE')) return 'Not a regular file';
  const code = systemCodeOf(error) ?? '';
  libuvText ??= new Map(getSystemErrorMap().values());
  const text = C_LIBRARY_TEXT[code] ?? libuvText.get(code);
  return text ? text[0]!.toUpperCase() + text.slice(1) : error.message;
}
