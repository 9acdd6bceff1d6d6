import {
  BadLine,
  chooseParser,
  type LineParser,
  type ListFormat,
  MAX_LINE_BYTES,
  type WrittenEntry,
} from '#integrity/formats';
import type { AlgorithmSpec } from '#sdk';
import { type ByteString, DigestdError } from '#system';
import { Armour, startsArmour } from './armour.js';
import { AlgorithmChooser } from './choose-algorithm.js';
import {
  type Chunks,
  OVERLONG_LINE,
  readLines,
  type TextShape,
  withoutByteOrderMark,
  withoutCarriageReturn,
} from './lines.js';
import { algorithmOfListName, sidecarSubject } from './list-names.js';

export interface ListEntry {
  readonly kind: 'entry';
  readonly line: number;
  /** Absent for a bare digest. */
  readonly name: ByteString | undefined;
  readonly size: number | undefined;
  readonly algorithms: readonly string[];
  /** In lower-case hex, one for each algorithm. */
  readonly expected: readonly string[];
  /** Whether nothing but the length of a digest has chosen its algorithm. */
  readonly isAssumed: boolean;
}

export interface UnreadableLine {
  readonly kind: 'bad-line';
  readonly line: number;
  readonly cause: string;
}

/** Comes before the first entry whose algorithm nothing but its length has chosen. */
export interface Assumption {
  readonly kind: 'assumed';
  readonly algorithm: AlgorithmSpec;
}

export type ListItem = ListEntry | UnreadableLine | Assumption;

export interface ReadOptions {
  /** The list's path, which may name its algorithm. */
  readonly name: ByteString;
  /** What the user says that the digests are. */
  readonly algorithms: readonly AlgorithmSpec[];
  /**
   * In place of the parser that the list seems to have. Armour is then not unwrapped, and any
   * number of unreadable lines may come first.
   */
  readonly parser?: LineParser | undefined;
}

// Past this, it is some other file, such as the download itself, and more complaints would not help.
const MOST_BAD_LINES_AT_START = 1000;

// A short cut may look at the rest of its batch and take none of it.
const MOST_SHORT_CUTS_IN_BATCH = 16;

function isBlank(line: ByteString): boolean {
  return /^[ \t]*$/.test(line);
}

/** Reads one list, of any format. Its properties describe what has been read so far. */
export class ListReader {
  readonly shape: TextShape = {};
  readonly chooser: AlgorithmChooser;
  readonly #options: ReadOptions;
  #parser: LineParser | undefined;
  #armour: Armour | undefined;
  #algorithms: readonly string[] = [];
  #lineNumber = 0;
  #assumptionsTold = 0;
  #badLines = 0;
  #hasEntry = false;
  #items: ListItem[] = [];

  constructor(options: ReadOptions) {
    this.#options = options;
    this.#parser = options.parser;
    this.chooser = new AlgorithmChooser(options.algorithms, algorithmOfListName(options.name));
  }

  get isClearsigned(): boolean {
    return this.#armour !== undefined;
  }

  get format(): ListFormat | undefined {
    return this.#parser?.format;
  }

  /** Throws `ERR_DIGESTD_BAD_LIST` for what is plainly no list. */
  async *read(chunks: Chunks): AsyncGenerator<ListItem[], void> {
    for await (const raw of readLines(chunks, this.shape)) {
      const lines = this.#unwrap(raw);
      this.#parser ??= this.#detect(lines);
      let shortCuts = this.#armour ? 0 : MOST_SHORT_CUTS_IN_BATCH;
      for (let at = 0; at < lines.length; at++) {
        const line = lines[at];
        this.#lineNumber++;
        if (line instanceof BadLine) this.#reject(line);
        else if (line !== undefined) this.#readLine(line);
        const last = this.#items.at(-1);
        if (last?.kind === 'entry' && last.line === this.#lineNumber && shortCuts-- > 0)
          at += this.#readAlike(raw, at + 1, last);
        if (this.#hasEntry || this.#badLines < MOST_BAD_LINES_AT_START || this.#options.parser)
          continue;
        yield this.#items;
        const message = `it starts with ${this.#badLines} unreadable lines, so the rest was not read`;
        throw new DigestdError('ERR_DIGESTD_BAD_LIST', message);
      }
      yield this.#items;
      this.#items = [];
    }
    this.#lineNumber++;
    this.#readLine(undefined);
    if (this.#armour?.isComplete === false) this.#reject(new BadLine('the PGP armour is cut off'));
    if (this.#items.length > 0) yield this.#items;
  }

  #unwrap(lines: ByteString[]): (ByteString | BadLine | undefined)[] {
    const isStart = this.#lineNumber === 0 && !this.#options.parser;
    if (isStart && lines.some((line) => startsArmour(withoutByteOrderMark(line)))) {
      this.#armour = new Armour();
    }
    const armour = this.#armour;
    return armour ? lines.map((line) => armour.unwrap(withoutByteOrderMark(line))) : lines;
  }

  #tidy(line: ByteString): ByteString {
    return withoutByteOrderMark(withoutCarriageReturn(line, this.shape));
  }

  #detect(lines: readonly (ByteString | BadLine | undefined)[]): LineParser | undefined {
    const texts = lines.filter((line) => typeof line === 'string').map((line) => this.#tidy(line));
    const sample = texts.filter(
      (line) => !isBlank(line) && line[0] !== '#' && line !== OVERLONG_LINE,
    );
    if (sample.length === 0) return undefined;
    const { name } = this.#options;
    return chooseParser({ lines: sample, name, isSidecar: sidecarSubject(name) !== undefined });
  }

  /** Gives the count of lines that it took. */
  #readAlike(lines: readonly ByteString[], start: number, last: ListEntry): number {
    const { algorithms, isAssumed } = last;
    const digits = last.expected[0]!.length;
    const { names = [], hex = '' } = this.#parser!.readAlike?.(lines, start, digits) ?? {};
    for (let at = 0; at < names.length; at++) {
      this.#items.push({
        kind: 'entry',
        line: ++this.#lineNumber,
        name: withoutCarriageReturn(names[at]!, this.shape),
        size: undefined,
        algorithms,
        expected: [hex.slice(at * digits, (at + 1) * digits)],
        isAssumed,
      });
    }
    return names.length;
  }

  /** No line means the end of the list. */
  #readLine(raw: ByteString | undefined): void {
    try {
      const entry = raw === undefined ? this.#parser?.finish?.() : this.#parse(raw);
      if (entry) this.#accept(entry);
    } catch (problem) {
      this.#reject(problem);
    }
  }

  #parse(raw: ByteString): WrittenEntry | undefined {
    const parser = this.#parser;
    if (raw === OVERLONG_LINE) throw new BadLine(`it is longer than ${MAX_LINE_BYTES} bytes`);
    if (raw.includes('\0')) throw new BadLine('it has a NUL byte in it');
    if (parser?.isInQuotes) return parser.read(raw);
    const line = this.#tidy(raw);
    if (isBlank(line)) return parser?.finish?.();
    if (line[0] === '#' && !parser?.claims?.(line)) {
      // Entries could hide behind a line end of another kind.
      if (/[\n\r]./s.test(line)) throw new BadLine('the list mixes two kinds of line end');
      return undefined;
    }
    return parser!.read(parser!.keepsCarriageReturn ? withoutByteOrderMark(raw) : line);
  }

  #accept({ name, size, digests }: WrittenEntry): void {
    if (name === '') throw new BadLine('its name is empty');
    if (name?.includes('\0')) throw new BadLine('its name has a NUL byte in it');
    if (digests.length === 0) throw new BadLine('it has no digest');
    const specs: AlgorithmSpec[] = [];
    const expected: string[] = [];
    // One digest that cannot be checked fails the line, but the others are still worth checking.
    let problem: unknown;
    let isAssumed = false;
    for (const digest of digests) {
      try {
        const [spec, hex] = this.chooser.resolve(digest, digests.length === 1);
        specs.push(spec);
        expected.push(hex);
        isAssumed ||= digest.tag === undefined && this.chooser.assumed.includes(spec);
      } catch (thrown) {
        problem ??= thrown;
      }
    }
    if (specs.length === 0) throw problem;
    if (digests.length > 1) this.chooser.confirm(specs);
    if (problem) this.#reject(problem);
    while (this.#assumptionsTold < this.chooser.assumed.length) {
      this.#items.push({
        kind: 'assumed',
        algorithm: this.chooser.assumed[this.#assumptionsTold++]!,
      });
    }
    // Thousands of entries are in flight at once, and most can share this array.
    const isAsLast =
      specs.length === this.#algorithms.length &&
      specs.every((spec, at) => spec.name === this.#algorithms[at]);
    if (!isAsLast) this.#algorithms = specs.map((spec) => spec.name);
    const algorithms = this.#algorithms;
    this.#hasEntry = true;
    const line = this.#lineNumber;
    // An array that was pushed to has room for 17.
    this.#items.push({
      kind: 'entry',
      line,
      name,
      size,
      algorithms,
      expected: expected.slice(),
      isAssumed,
    });
  }

  #reject(problem: unknown): void {
    if (!(problem instanceof BadLine)) throw problem;
    this.#badLines++;
    this.#items.push({ kind: 'bad-line', line: this.#lineNumber, cause: problem.cause });
  }
}
