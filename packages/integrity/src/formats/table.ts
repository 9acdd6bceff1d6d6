// Every list format. To add one, write its module and give it a row here.
import { getAlgorithm } from '#sdk';
import { type ByteString, invalidArgument } from '#system';
import { bare } from './bare.js';
import { bsd } from './bsd.js';
import { certutil } from './certutil.js';
import { csv } from './csv.js';
import { debian } from './debian.js';
import {
  type AlikeEntries,
  BadLine,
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
import { gnu, notAnEntry } from './gnu.js';
import { hashdeep } from './hashdeep.js';
import { json } from './json.js';
import { magnet } from './magnet.js';
import { powershell } from './powershell.js';
import { rhash } from './rhash.js';
import { sfv } from './sfv.js';

/** Where two formats fit a list equally well, the earlier one reads it. */
export const FORMATS = {
  gnu,
  bsd,
  magnet,
  hashdeep,
  powershell,
  json,
  debian,
  certutil,
  csv,
  rhash,
  sfv,
  bare,
} satisfies Record<string, Format> & Record<ListFormat, WritableFormat>;

const ALL: readonly Format[] = Object.values(FORMATS);
const MIXABLE = ALL.flatMap(({ anywhere }) => anywhere ?? []);
const HEADERLESS = ALL.flatMap(({ byLines }) => byLines ?? []);
const VOTING_LINES = 64;

/** Reads the lines that may be mixed in one list, such as GNU's and BSD's. */
export class MixedParser implements LineParser {
  readonly #parsers = MIXABLE.map(({ parser }) => parser());
  #last: LineParser | undefined;

  get format(): ListFormat | undefined {
    return this.#last?.format;
  }

  read(line: ByteString): WrittenEntry {
    for (const parser of this.#parsers) {
      const entry = parser.read(line);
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

function isMixable(line: ByteString): boolean {
  return MIXABLE.some(({ fits }) => fits(line));
}

/**
 * Settles a list's format from its first lines. A header decides. Otherwise one line can fit two
 * formats, because a name can look like a digest, so the format that fits most lines wins.
 */
export function chooseParser(sample: ListSample): LineParser {
  for (const [at, line] of sample.lines.entries()) {
    if (isMixable(line) || line.startsWith('; ')) break;
    for (const { byHeader } of ALL) {
      const parser = byHeader?.(line, sample.lines[at + 1]);
      if (parser) return parser;
    }
  }
  const voters = sample.lines.filter((line) => !line.startsWith(';')).slice(0, VOTING_LINES);
  let mostVotes = voters.filter(isMixable).length;
  let winner: LineParser = new MixedParser();
  for (const { fits, winsTie, parser } of HEADERLESS) {
    const bonus = winsTie?.(sample) ? 0.5 : 0;
    if (voters.length + bonus <= mostVotes) continue;
    const fitting = voters.filter(fits);
    const votes = fitting.length + bonus;
    if (votes > mostVotes) [mostVotes, winner] = [votes, parser(fitting)];
  }
  return winner;
}

/** Whether a file starts as a list that we could have written, whatever its algorithm. */
export function startsAsWrittenList(start: ByteString, name: ByteString): boolean {
  // What follows the last line end may be cut off.
  const whole = start.split(start.includes('\0') ? '\0' : /\r?\n/).slice(0, -1);
  const lines = whole.filter((line) => line !== '' && line[0] !== '#').slice(0, VOTING_LINES);
  // Eight decimal digits are likelier a date in someone's notes than a CRC-32.
  if (lines.every((line) => /^\d{8} | \d{8}$/.test(line))) return false;
  const parser = chooseParser({ lines, name, isSidecar: false });
  try {
    return lines.filter((line) => parser.read(line)).length > 0 && parser.format !== undefined;
  } catch (problem) {
    if (problem instanceof BadLine) return false;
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
  const format = options.format ?? (specs.length > 1 ? 'bsd' : 'gnu');
  const { start, ...traits } = FORMATS[format].writing;
  if (options.zero && !traits.takesZero) {
    throw invalidArgument(`Lines of the ${format} format cannot end in NUL`);
  }
  const { header = '', line } = start(specs, options);
  return { algorithms, traits, header, line };
}
