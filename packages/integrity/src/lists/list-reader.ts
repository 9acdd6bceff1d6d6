import {
  algorithmInComment,
  BadLine,
  badList,
  chooseDocumentParser,
  chooseParser,
  type DocumentParser,
  type LineParser,
  type ListFormat,
  MAX_LINE_BYTES,
  UncheckedDigest,
  type WrittenDigest,
  type WrittenEntry,
} from '#integrity/formats';
import type { AlgorithmSpec } from '#sdk';
import { type ByteString, hasCode } from '#system';
import { Armour, startsArmour } from './armour.js';
import { AlgorithmChooser } from './choose-algorithm.js';
import {
  type Chunks,
  OVERLONG_LINE,
  readText,
  splitLines,
  type TextShape,
  withoutByteOrderMark,
  withoutCarriageReturn,
} from './lines.js';
import { algorithmsOfListName, sidecarSubject } from './list-names.js';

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
  /** With `takesCandidates`: any of these is right in place of an expected digest of its length. */
  readonly candidates: readonly string[] | undefined;
  /** Why its file, if it is there, cannot be checked. */
  readonly refusalIfPresent: string | undefined;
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

/** What a list has that is not checked, though all else on its line is. It fails nothing. */
export interface Unchecked {
  readonly kind: 'unchecked';
  readonly line: number;
  readonly what: string;
}

export type ListItem = ListEntry | UnreadableLine | Assumption | Unchecked;

export interface ReadOptions {
  /** The list's path, which may name its algorithm. */
  readonly name: ByteString;
  /** What the user says that the digests are. */
  readonly algorithms: readonly AlgorithmSpec[];
  /** The code page of a list that is not in Unicode. */
  readonly encoding?: string | undefined;
  /** Without it, two untagged digests of one length on a line are left unchecked. */
  readonly takesCandidates?: boolean | undefined;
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

// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it finds
const NOT_IN_TEXT = /[\x01-\x08\x0e-\x19\x1c-\x1f]|\0\0/;

// RHash starts a list with a comment for each file, so the format may show only after a batch of them.
const MOST_COMMENTS_IN_SHORT_LIST = 64;

const MOST_UNCHECKED_KINDS = 64;

async function* startingWith(start: ByteString, rest: AsyncIterable<ByteString>) {
  yield start;
  yield* rest;
}

/** Gives one complaint in place of thousands, unless the items turn out to be those of a list. */
async function* unlessBinary(batches: AsyncIterable<ListItem[]>) {
  let held: ListItem[] | undefined = [];
  const count = (kind: ListItem['kind']) => held!.filter((item) => item.kind === kind).length;
  try {
    for await (const items of batches) {
      if (!held) {
        yield items;
        continue;
      }
      held = held.concat(items);
      if (count('entry') === 0) continue;
      // An archive may have a list in it.
      if (held[0]!.kind === 'bad-line' && count('bad-line') > count('entry')) break;
      const all = held;
      held = undefined;
      yield all;
    }
  } catch (error) {
    if (!held || !hasCode(error, 'ERR_DIGESTD_BAD_LIST')) throw error;
  }
  if (held) throw badList('it is a binary file, not a checksum list');
}

function isBlank(line: ByteString): boolean {
  return /^[ \t]*$/.test(line);
}

/** Reads one list, of any format. Its properties describe what has been read so far. */
export class ListReader {
  readonly shape: TextShape;
  readonly chooser: AlgorithmChooser;
  readonly #options: ReadOptions;
  #parser: LineParser | undefined;
  #document: DocumentParser | undefined;
  #armour: Armour | undefined;
  readonly #uncheckedTold = new Set<string>();
  /** The list's first `;` comment, which may name its maker. */
  #comments: ByteString[] | undefined;
  #algorithms: readonly string[] = [];
  #lineNumber = 0;
  #assumptionsTold = 0;
  #badLines = 0;
  #hasEntry = false;
  #items: ListItem[] = [];

  constructor(options: ReadOptions) {
    this.#options = options;
    this.#parser = options.parser;
    this.shape = { codePage: options.encoding };
    this.chooser = new AlgorithmChooser(options.algorithms, algorithmsOfListName(options.name));
  }

  get isClearsigned(): boolean {
    return this.#armour !== undefined;
  }

  get format(): ListFormat | undefined {
    return this.#parser?.format;
  }

  /** What has been left unchecked so far. */
  get unchecked(): string[] {
    return [...this.#uncheckedTold];
  }

  /** Whether blanks after a name may be there only to line the digests up. */
  get padsNames(): boolean {
    return this.#parser?.padsNames === true;
  }

  /** For a format that says where its names start. */
  get home(): DocumentParser['home'] | undefined {
    return this.#document?.home;
  }

  /** Throws `ERR_DIGESTD_BAD_LIST` for what is plainly no list. */
  async *read(chunks: Chunks): AsyncGenerator<ListItem[], void> {
    const text = readText(chunks, this.shape);
    try {
      const { value: start = '' } = await text.next();
      const pieces = startingWith(start, text);
      if (this.#options.parser) return yield* this.#readLines(pieces);
      this.#document = this.#chooseDocument(start);
      if (this.#document) yield* this.#readDocument(this.#document, pieces);
      else if (NOT_IN_TEXT.test(start)) yield* unlessBinary(this.#readLines(pieces));
      else yield* this.#readLines(pieces);
    } catch (error) {
      if (this.#document && this.#items.length > 0) yield this.#items;
      throw error;
    } finally {
      await text.return();
    }
  }

  #chooseDocument(start: ByteString): DocumentParser | undefined {
    const text = withoutByteOrderMark(start);
    return chooseDocumentParser(text, text !== start || this.shape.encoding !== undefined, {
      entry: (line, read) => {
        this.#lineNumber = line;
        this.#take(read);
      },
      unchecked: (line, what) => this.#leaveUnchecked(line, what),
    });
  }

  async *#readDocument(document: DocumentParser, pieces: AsyncIterable<ByteString>) {
    for await (const piece of pieces) {
      document.read(piece);
      yield this.#items.splice(0);
    }
    document.read(undefined);
    yield this.#items.splice(0);
  }

  async *#readLines(pieces: AsyncIterable<ByteString>): AsyncGenerator<ListItem[], void> {
    for await (const raw of splitLines(pieces, this.shape)) {
      const lines = this.#unwrap(raw);
      this.#parser ??= this.#detect(lines);
      let shortCuts = this.#armour ? 0 : MOST_SHORT_CUTS_IN_BATCH;
      for (let at = 0; at < lines.length; at++) {
        const line = lines[at];
        this.#lineNumber++;
        if (line instanceof BadLine) this.#reject(line);
        else if (line !== undefined) this.#take(() => this.#parse(line));
        const last = this.#items.at(-1);
        if (last?.kind === 'entry' && last.line === this.#lineNumber && shortCuts-- > 0)
          at += this.#readAlike(raw, at + 1, last);
        if (this.#hasEntry || this.#badLines < MOST_BAD_LINES_AT_START || this.#options.parser)
          continue;
        yield this.#items;
        throw badList(
          `it starts with ${this.#badLines} unreadable lines, so the rest was not read`,
        );
      }
      yield this.#items;
      this.#items = [];
    }
    this.#lineNumber++;
    this.#take(() => this.#parser?.finish?.());
    for (const entry of this.#parser?.rest?.() ?? []) this.#take(() => entry);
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
    this.#comments ??= sample.filter((line) => line[0] === ';').slice(0, 1);
    const isLong = lines.length > MOST_COMMENTS_IN_SHORT_LIST;
    if (sample.length === 0 || (isLong && sample.every((line) => line[0] === ';')))
      return undefined;
    const { name } = this.#options;
    return chooseParser([...this.#comments, ...sample], name, sidecarSubject(name) !== undefined);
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
        candidates: undefined,
        refusalIfPresent: undefined,
      });
    }
    return names.length;
  }

  #take(read: () => WrittenEntry | undefined): void {
    let line = this.#lineNumber;
    try {
      const entry = read();
      line = entry?.line ?? line;
      if (entry) this.#accept(entry, line);
    } catch (problem) {
      this.#reject(problem, line);
    }
  }

  #parse(raw: ByteString): WrittenEntry | undefined {
    const parser = this.#parser;
    if (raw === OVERLONG_LINE) throw new BadLine(`it is longer than ${MAX_LINE_BYTES} bytes`);
    if (raw.includes('\0')) throw new BadLine('it has a NUL byte in it');
    if (parser?.isInQuotes) return parser.read(raw, this.#lineNumber);
    const line = this.#tidy(raw);
    if (isBlank(line)) return parser?.finish?.();
    if ((line[0] === '#' || line[0] === ';') && !parser?.claims?.(line)) {
      // Entries could hide behind a line end of another kind.
      if (/[\n\r]./s.test(line)) throw new BadLine('the list mixes two kinds of line end');
      const tag = this.#options.parser ? undefined : algorithmInComment(line);
      if (tag) this.chooser.announce(tag);
      return undefined;
    }
    const whole = parser!.keepsCarriageReturn ? withoutByteOrderMark(raw) : line;
    return parser!.read(whole, this.#lineNumber);
  }

  /** A damaged digest fails the line, but the others are still worth checking. */
  #resolveSeveral(digests: readonly WrittenDigest[], line: number) {
    const pairs: [AlgorithmSpec, hex: string][] = [];
    const untagged = new Map<AlgorithmSpec, Set<string>>();
    const problems: BadLine[] = [];
    for (const digest of digests) {
      try {
        const [spec, hex] = this.chooser.resolve(digest, false);
        if (digest.tag !== undefined) pairs.push([spec, hex]);
        else untagged.set(spec, (untagged.get(spec) ?? new Set()).add(hex));
      } catch (problem) {
        if (!(problem instanceof BadLine)) throw problem;
        problems.push(problem);
      }
    }
    let candidates: string[] | undefined;
    for (const [spec, [first, ...rivals]] of untagged) {
      if (rivals.length === 0) {
        pairs.push([spec, first!]);
        continue;
      }
      const specs = this.#options.takesCandidates ? this.chooser.alongside(spec) : [];
      for (const each of specs) pairs.push([each, first!]);
      if (specs.length > 0) candidates = [...(candidates ?? []), first!, ...rivals];
      if (specs.length > rivals.length) continue;
      const known = specs.map(({ tag }) => tag).join(' and ');
      const which = known ? `only ${known} is checked` : `nothing says which is ${spec.tag}`;
      const cause = `of its ${rivals.length + 1} digests of ${first!.length} digits, ${which}`;
      problems.push(new UncheckedDigest(cause));
    }
    const damage = problems.find((problem) => !(problem instanceof UncheckedDigest));
    if (pairs.length === 0) throw damage ?? problems[0];
    this.chooser.confirm(pairs.map(([spec]) => spec));
    if (damage) this.#reject(damage, line);
    else for (const { cause } of problems) this.#leaveUnchecked(line, cause);
    return { pairs, candidates };
  }

  #accept(entry: WrittenEntry, line: number): void {
    const { name, size, digests, refusalIfPresent } = entry;
    if (name === '') throw new BadLine('its name is empty');
    if (name?.includes('\0')) throw new BadLine('its name has a NUL byte in it');
    if (digests.length === 0) throw new BadLine('it has no digest');
    const several = digests.length > 1 ? this.#resolveSeveral(digests, line) : undefined;
    const pairs = several?.pairs ?? [this.chooser.resolve(digests[0]!, true)];
    const { assumed } = this.chooser;
    while (this.#assumptionsTold < assumed.length)
      this.#items.push({ kind: 'assumed', algorithm: assumed[this.#assumptionsTold++]! });
    if (entry.unchecked) this.#leaveUnchecked(line, entry.unchecked);
    // Thousands of entries are in flight at once, and most can share this array.
    const isAsLast =
      pairs.length === this.#algorithms.length &&
      pairs.every(([spec], at) => spec.name === this.#algorithms[at]);
    if (!isAsLast) this.#algorithms = pairs.map(([spec]) => spec.name);
    this.#hasEntry = true;
    this.#items.push({
      kind: 'entry',
      line,
      name,
      size,
      algorithms: this.#algorithms,
      expected: pairs.map((pair) => pair[1]),
      isAssumed: digests[0]!.tag === undefined && pairs.some(([spec]) => assumed.includes(spec)),
      candidates: several?.candidates,
      refusalIfPresent,
    });
  }

  /** Says each thing once for a list. */
  #leaveUnchecked(line: number, what: string): void {
    const told = this.#uncheckedTold;
    if (told.has(what) || told.size >= MOST_UNCHECKED_KINDS) return;
    told.add(what);
    this.#items.push({ kind: 'unchecked', line, what });
  }

  #reject(problem: unknown, line = this.#lineNumber): void {
    if (!(problem instanceof BadLine)) throw problem;
    this.#badLines++;
    this.#items.push({ kind: 'bad-line', line, cause: problem.cause });
  }
}
