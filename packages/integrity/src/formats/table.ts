// Every list format. To add one, write its module and give it a row here.
import { getAlgorithm } from '#sdk';
import { type ByteString, hasCode, invalidArgument } from '#system';
import { bare } from './bare.js';
import { bsd } from './bsd.js';
import { buildroot } from './buildroot.js';
import { certutil } from './certutil.js';
import { cksum } from './cksum.js';
import { csv } from './csv.js';
import { debian } from './debian.js';
import { distinfo } from './distinfo.js';
import {
  type AlikeEntries,
  BadLine,
  badList,
  type DocumentParser,
  type DocumentSink,
  type Format,
  type FormatOptions,
  LIST_FORMATS,
  type LineParser,
  type ListFormat,
  type ListSample,
  type WritableFormat,
  type WriteLine,
  type Writing,
  type WrittenEntry,
} from './format.js';
import { gentoo } from './gentoo.js';
import { gnu, notAnEntry } from './gnu.js';
import { gpg } from './gpg.js';
import { hashdeep } from './hashdeep.js';
import { json } from './json.js';
import { magnet } from './magnet.js';
import { mhl } from './mhl.js';
import { nameFirst } from './name-first.js';
import { powershell } from './powershell.js';
import { rhash } from './rhash.js';
import { sfv } from './sfv.js';
import { teracopy } from './teracopy.js';
import { unsupportedFormatOf } from './unsupported.js';
import { xxhsum } from './xxhsum.js';

/** Where two formats fit a list equally well, the earlier one reads it. */
export const FORMATS = {
  teracopy,
  xxhsum,
  gnu,
  bsd,
  magnet,
  cksum,
  mhl,
  hashdeep,
  powershell,
  json,
  debian,
  certutil,
  gentoo,
  buildroot,
  rhash,
  sfv,
  distinfo,
  gpg,
  bare,
  nameFirst,
  csv,
} satisfies Record<string, Format> & Record<ListFormat, WritableFormat>;

const ALL: readonly Format[] = Object.values(FORMATS);
const MIXABLE = ALL.flatMap(({ anywhere }) => anywhere ?? []);
const HEADERLESS = ALL.flatMap(({ byLines }) => byLines ?? []);
const VOTING_LINES = 64;

/** Reads the lines that may be mixed in one list, such as GNU's and BSD's. */
class MixedParser implements LineParser {
  readonly #parsers: readonly LineParser[];
  #last: LineParser | undefined;

  constructor(formats = MIXABLE) {
    this.#parsers = formats.map(({ parser }) => parser());
  }

  get format(): ListFormat | undefined {
    return this.#last?.format;
  }

  read(line: ByteString, number: number): WrittenEntry {
    for (const parser of this.#parsers) {
      const entry = parser.read(line, number);
      if (!entry) continue;
      this.#last = parser;
      return entry;
    }
    throw notAnEntry(line);
  }

  readAlike(lines: readonly ByteString[], start: number, digits: number): AlikeEntries | undefined {
    return this.#last?.readAlike?.(lines, start, digits);
  }
}

/** Reads only what coreutils reads, to which `;` starts no comment. */
export function coreutilsParser(): LineParser {
  const claims = (line: ByteString) => line[0] === ';';
  return Object.assign(new MixedParser([gnu.anywhere!, bsd.anywhere!]), { claims });
}

function isMixable(line: ByteString): boolean {
  return MIXABLE.some(({ fits }) => fits(line));
}

/** A parser, if the text is not made of lines. Throws for a format that we know and do not read. */
export function chooseDocumentParser(
  start: ByteString,
  isDecoded: boolean,
  sink: DocumentSink,
): DocumentParser | undefined {
  // An entry's name can look like anything.
  const unsupported = !isMixable(/^.*/.exec(start)![0]) && unsupportedFormatOf(start);
  if (unsupported) throw badList(`it is ${unsupported}, which is not supported as a list`);
  return firstOf(({ byStart }) => byStart?.(start, isDecoded, sink));
}

function firstOf<Result>(ask: (format: Format) => Result | undefined): Result | undefined {
  for (const format of ALL) {
    const result = ask(format);
    if (result) return result;
  }
  return undefined;
}

export function algorithmInComment(comment: ByteString): string | undefined {
  return firstOf((format) => format.algorithmInComment?.(comment));
}

function parserByHeader(lines: readonly ByteString[]): LineParser | undefined {
  let followsComment = false;
  for (const [at, line] of lines.entries()) {
    // An entry's name can look like a header.
    if (isMixable(line) || (followsComment && sfv.byLines!.fits(line))) break;
    followsComment ||= line.startsWith('; ');
    if (line.startsWith('; ')) continue;
    const parser = firstOf(({ byHeader }) => byHeader?.(line, lines[at + 1]));
    if (parser) return parser;
  }
  return undefined;
}

function parserByVote(sample: ListSample): LineParser {
  const voters = sample.lines.slice(0, VOTING_LINES);
  let mostVotes = voters.filter(isMixable).length;
  let winner: LineParser = new MixedParser();
  for (const { fits, winsTie, parser } of HEADERLESS) {
    const bonus = winsTie?.(sample) ? 0.5 : 0;
    if (voters.length + bonus <= mostVotes) continue;
    const fitting = voters.filter(fits);
    const votes = fitting.length + bonus;
    if (votes > mostVotes) [mostVotes, winner] = [votes, parser(fitting, sample)];
  }
  return winner;
}

/**
 * Settles a list's format from its first lines, less blank ones and `#` comments. A header decides.
 * Otherwise one line can fit two formats, because a name can look like a digest, so the format that
 * fits most lines wins.
 */
export function chooseParser(start: readonly ByteString[], name: ByteString, isSidecar: boolean) {
  const lines = start.filter((line) => line[0] !== ';');
  const sample = { lines, comments: start.filter((line) => line[0] === ';'), name, isSidecar };
  return (
    parserByHeader(start) ?? firstOf(({ bySample }) => bySample?.(sample)) ?? parserByVote(sample)
  );
}

/** Whether a file starts as a list that we could have written, whatever its algorithm. */
export function startsAsWrittenList(start: ByteString, name: ByteString): boolean {
  // What follows the last line end may be cut off.
  const whole = start.split(start.includes('\0') ? '\0' : /\r?\n/).slice(0, -1);
  const lines = whole.filter((line) => line !== '' && line[0] !== '#').slice(0, VOTING_LINES);
  const entries = lines.filter((line) => line[0] !== ';');
  // A few digits, or eight decimal ones, are likelier a number in someone's notes than a CRC-32.
  const isNote = (line: ByteString) =>
    /^\d{8} | \d{8}$/.test(line) || (/ [\da-f]{1,7}$/i.test(line) && !isMixable(line));
  if (entries.every(isNote)) return false;
  const parser = chooseParser(lines, name, false);
  try {
    return entries.filter((line, at) => parser.read(line, at)).length > 0 && !!parser.format;
  } catch (problem) {
    if (problem instanceof BadLine || hasCode(problem, 'ERR_DIGESTD_BAD_LIST')) return false;
    throw problem;
  }
}

/** Whether a file of this name is a list of some format. */
export function hasFormatSuffix(name: ByteString): boolean {
  return ALL.some(({ fileName }) => fileName?.test(name));
}

/** The format that a new list of this name is to have, if the name says. */
export function formatOfListName(name: ByteString): ListFormat | undefined {
  return LIST_FORMATS.find((format) => FORMATS[format].fileName?.test(name));
}

export interface ListWriter {
  /** What `line` takes digests of, in order. */
  readonly algorithms: readonly string[];
  readonly traits: Omit<Writing, 'start'>;
  readonly header: ByteString;
  readonly line: WriteLine;
}

export function listWriter(options: FormatOptions): ListWriter {
  if (options.format !== undefined && !LIST_FORMATS.includes(options.format))
    throw invalidArgument(`Unknown list format "${options.format}"`);
  const usual = options.format && FORMATS[options.format].writing.defaultAlgorithms;
  const asked = options.algorithms ?? usual ?? ['sha256'];
  const algorithms = [...new Set(asked.map((name) => getAlgorithm(name).name))];
  const specs = algorithms.map((name) => getAlgorithm(name));
  if (specs.length === 0 || specs.some(({ digestBytes }) => digestBytes === 0)) {
    throw invalidArgument('A list needs an algorithm that gives a digest');
  }
  // Untagged, either would be checked as plain XXH64 or the like.
  const needsTag = specs.length > 1 || algorithms[0] === 'xxh3' || specs[0]!.seed !== undefined;
  const format = options.format ?? (needsTag ? 'bsd' : 'gnu');
  const { start, ...traits } = FORMATS[format].writing;
  if (options.zero && !traits.takesZero) {
    throw invalidArgument(`Lines of the ${format} format cannot end in NUL`);
  }
  if (options.base64 && !traits.takesBase64) {
    throw invalidArgument(`The ${format} format holds no base64`);
  }
  const { header = '', line } = start(specs, options);
  const inBase64: WriteLine = (name, size, digests, ...rest) =>
    line(
      name,
      size,
      digests.map((hex) => Buffer.from(hex, 'hex').toString('base64')),
      ...rest,
    );
  return { algorithms, traits, header, line: options.base64 ? inBase64 : line };
}
