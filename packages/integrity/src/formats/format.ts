// What a list format is, and the parts that several formats share.
import { type AlgorithmSpec, findAlgorithm } from '#sdk';
import { type ByteString, DigestdError } from '#system';

/** The formats that can be written, by their public names. */
export const LIST_FORMATS = ['gnu', 'bsd', 'sfv', 'hashdeep', 'csv', 'json'] as const;
export type ListFormat = (typeof LIST_FORMATS)[number];

export const MAX_LINE_BYTES = 64 * 1024;

export interface FormatOptions {
  /** The default is `gnu`, or `bsd` for several algorithms, for XXH3, and for a seed. */
  readonly format?: ListFormat;
  /** The default is SHA-256; for `sfv` CRC-32, and for `hashdeep` MD5 and SHA-256. */
  readonly algorithms?: readonly string[];
  /** In `gnu`, marks each name with `*`. */
  readonly binary?: boolean;
  /** In `gnu` and `bsd`, ends each line with NUL, and escapes nothing. */
  readonly zero?: boolean;
  /** In `gnu` and `bsd`, writes the digests in base64, as `cksum --base64` does. */
  readonly base64?: boolean;
}

/** Thrown for a line that cannot be read. Not an Error: a list can have a million of them. */
export class BadLine {
  readonly cause: string;

  constructor(cause: string) {
    this.cause = cause;
  }
}

/** For a digest that seems whole, but is of an algorithm that cannot be checked. */
export class UncheckedDigest extends BadLine {}

/** For a file that is no list, or whose rest cannot be read. */
export function badList(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_LIST', message);
}

export const NESTED_LISTS = 'it names other lists, whose own entries are not checked through it';

/** A digest as it is written: hex or base64, with the name that the list gives its algorithm. */
export interface WrittenDigest {
  readonly text: string;
  readonly tag?: string | undefined;
}

export interface WrittenEntry {
  /** Absent for a bare digest, which is that of the file beside the list. */
  readonly name?: ByteString | undefined;
  readonly digests: readonly WrittenDigest[];
  readonly size?: number | undefined;
  /** Where it starts, if that is before the line that gave it. */
  readonly line?: number | undefined;
  /** What else it stands for, which a check of its file does not cover. */
  readonly unchecked?: string | undefined;
  /** Why its file could not be checked. A file that is absent is missing like any other. */
  readonly refusalIfPresent?: string | undefined;
}

export interface AlikeEntries {
  readonly names: readonly ByteString[];
  /** Their digests in lower case, joined. */
  readonly hex: string;
}

/** Reads the lines of one list. A list gets its own, because some keep state between lines. */
export interface LineParser {
  /** The format that would write the entry that was read last, if there is one. */
  readonly format?: ListFormat | undefined;
  /** Gets each line with the CR of its CRLF, which may be part of a quoted value. */
  readonly keepsCarriageReturn?: boolean;
  /** While true, a quoted value is open, and every line belongs to it as it stands. */
  readonly isInQuotes?: boolean;
  /** Blanks after a name may be there only to line the digests up. */
  readonly padsNames?: boolean;
  /** Whether a line that starts with `#` or `;` is an entry after all. */
  claims?(line: ByteString): boolean;
  /** Gives nothing for a header, a footer or a part of an entry. Throws `BadLine`. */
  read(line: ByteString, number: number): WrittenEntry | undefined;
  /**
   * A short cut for long lists. Reads the lines from `start` on for as long as they differ from the
   * last entry only in their name and their one digest, of `digits` hex digits. A name keeps its CR.
   */
  readAlike?(lines: readonly ByteString[], start: number, digits: number): AlikeEntries | undefined;
  /** Called at a blank line and at the end of the list. */
  finish?(): WrittenEntry | undefined;
  /** At the end of the list: the entries to which a later line could have added. */
  rest?(): readonly WrittenEntry[];
}

export interface DocumentSink {
  /** `read` may throw `BadLine`. */
  entry(line: number, read: () => WrittenEntry): void;
  unchecked(line: number, what: string): void;
}

/** Reads a list that is not made of lines. */
export interface DocumentParser {
  /** Takes the text a piece at a time, and then nothing. Throws `ERR_DIGESTD_BAD_LIST`. */
  read(piece: ByteString | undefined): void;
  /** Where the names start, for a list in `folder`, whose path from the top is `absolute`. */
  home(folder: ByteString, absolute: ByteString): ByteString;
}

/** The start of a list, from which its format is told. */
export interface ListSample {
  /** Without blank lines and comments. */
  readonly lines: readonly ByteString[];
  /** The lines that start with `;`. */
  readonly comments: readonly ByteString[];
  readonly name: ByteString;
  /** Whether its name says which file it is about, as `a.iso.sha256` does. */
  readonly isSidecar: boolean;
}

/**
 * Gives one file's entry, line end included. `digests` are in lower-case hex, and the caller may
 * reuse the array. Throws `ERR_DIGESTD_UNWRITABLE_NAME` for a name that the format cannot hold.
 */
export type WriteLine = (name: ByteString, size: number, digests: readonly string[]) => ByteString;

export interface Writing {
  /** The default is SHA-256. */
  readonly defaultAlgorithms?: readonly string[];
  /** Its lines may end in NUL. */
  readonly takesZero?: boolean;
  readonly takesBase64?: boolean;
  readonly hasSizes?: boolean;
  /** Its header names the algorithms, so every entry must have just those. */
  readonly hasFixedColumns?: boolean;
  /** Nothing in it names the algorithm, so a reader goes by the list's name. */
  readonly isUntagged?: boolean;
  /** The line that tells a program of a file that could not be read. */
  failure?(name: ByteString, cause: string): ByteString;
  /** Throws if the format cannot hold these algorithms. */
  start(
    specs: readonly AlgorithmSpec[],
    options: FormatOptions,
  ): { readonly header?: ByteString; readonly line: WriteLine };
}

/** The ways to recognize a format are tried in the order in which they stand here. */
export interface Format {
  /** A file with such a name is a list of this format. */
  readonly fileName?: RegExp;
  /** A parser, if the text starts so. `isDecoded` if it has been made UTF-8 from another encoding. */
  byStart?(start: ByteString, isDecoded: boolean, sink: DocumentSink): DocumentParser | undefined;
  /** A parser, if these two lines start a list of this format. */
  byHeader?(line: ByteString, next: ByteString | undefined): LineParser | undefined;
  /** For a format whose single lines may each be taken for those of another. */
  bySample?(sample: ListSample): LineParser | undefined;
  /** For a list with no header. The format that fits most of its first lines reads them all. */
  readonly byLines?: {
    fits(line: ByteString): boolean;
    winsTie?(sample: ListSample): boolean;
    parser(fitting: readonly ByteString[], sample: ListSample): LineParser;
  };
  /** Its lines may be mixed with others of this kind, for which its parser gives nothing. */
  readonly anywhere?: {
    fits(line: ByteString): boolean;
    parser(): LineParser;
  };
  /** The algorithm that this comment names for the entries after it. */
  algorithmInComment?(comment: ByteString): string | undefined;
  readonly writing?: Writing;
}

export interface WritableFormat extends Format {
  readonly writing: Writing;
}

const SHA_BITS = [224, 256, 384, 512];
/** Names that leave the length open, as in `cksum -a sha3` and in xxhsum. */
const FAMILIES = new Map([
  ['sha2', SHA_BITS.map((bits) => `sha${bits}`)],
  ['sha3', SHA_BITS.map((bits) => `sha3-${bits}`)],
  ['xxh', ['xxh32', 'xxh64', 'xxh128']],
]);

/** The algorithms of a family, each of another length. Nothing for any other name. */
export function familyOf(name: string): AlgorithmSpec[] | undefined {
  return FAMILIES.get(name.toLowerCase())?.flatMap((member) => findAlgorithm(member) ?? []);
}

const HEX = /^[\da-f]+$/i;
export const BASE32 = /^([a-z2-7]+|[A-Z2-7]+)$/;
const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r' };
const UNESCAPED: Readonly<Record<string, string>> = { '\\': '\\', n: '\n', r: '\r' };
export const NEEDS_ESCAPE = /[\\\n\r]/;

/** Hex, or base64 that cannot be a word or damaged hex, in lower-case hex. */
export function toHex(text: string): string | undefined {
  if (HEX.test(text)) return text.toLowerCase();
  const bytes = Buffer.from(text, 'base64');
  if (bytes.length === 0 || bytes.toString('base64') !== text) return undefined;
  const lettersPastHex = text.replace(/[\da-f]/gi, '').length;
  const isSure = text.endsWith('=') || (text.length >= 32 && lettersPastHex > text.length / 4);
  return isSure && !BASE32.test(text) ? bytes.toString('hex') : undefined;
}

/** The entries up to the first whose digest, of `digits` characters, is not hex. */
export function alikeEntries(names: ByteString[], digests: string[], digits: number): AlikeEntries {
  // Node decodes all the digits in a third of the time that a pattern takes to look at them.
  const hex = digests.join('');
  names.length = Math.floor((2 * Buffer.from(hex, 'hex').length) / digits);
  return { names, hex: hex.toLowerCase() };
}

/** The same bytes in the other order. Anything but hex stays as it is. */
export function reversedHex(text: string): string {
  return HEX.test(text) && text.length % 2 === 0 ? text.match(/../g)!.reverse().join('') : text;
}

export function withoutPadding(text: ByteString): ByteString {
  let end = text.length;
  while (text[end - 1] === ' ' || text[end - 1] === '\t') end--;
  return text.slice(0, end);
}

export function parseSize(text: string | undefined): number {
  if (!/^\d{1,15}$/.test(text ?? '')) throw new BadLine('its size is not a number of bytes');
  return Number(text);
}

/** As coreutils does it. A line that holds the result must start with a backslash. */
export function escapeName(name: ByteString): ByteString {
  return name.replace(/[\\\n\r]/g, (character) => ESCAPES[character]!);
}

export function unescapeName(name: ByteString): ByteString {
  return name.replace(/\\(.?)/gs, (_, letter: string) => {
    if (UNESCAPED[letter]) return UNESCAPED[letter];
    throw new BadLine('its name has an escape other than \\\\, \\n and \\r');
  });
}

/** `#1 hit.mp3` and `;-).png` are names; `# text` and `; text` are comments. */
export function startsLikeName(line: ByteString): boolean {
  return /^(#[^#\s]|;[^;\s])/.test(line);
}

export function onOneLine(format: ListFormat, name: ByteString): ByteString {
  if (!/[\n\r]/.test(name)) return name;
  const message = `the ${format} format cannot hold a name with a line end in it`;
  throw new DigestdError('ERR_DIGESTD_UNWRITABLE_NAME', message);
}

/** The same path, spelled so that it starts with nothing that `special` matches. */
export function startingSafely(name: ByteString, special: RegExp): ByteString {
  return special.test(name) ? `./${name}` : name;
}
