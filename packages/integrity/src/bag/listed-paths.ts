import { quoteBytes } from '#integrity/names';
import { type ByteString, toText } from '#system';
import type { Bag } from './declaration.js';
import { decodeLineEnds, decodePath, leavesBag } from './format.js';

const MAY_HAVE_OTHER_SPELLINGS = /[%\\\x80-\xff]|[ \t]$/;

export interface Listed {
  readonly path: ByteString;
  /** Its number in the bag's contents, which it has even if it is absent. */
  readonly number: number;
}

/** Finds the files that one tag file names. */
export class ListedPaths {
  readonly #bag: Bag;
  readonly #name: ByteString;
  readonly #habits = new Set<string>();

  constructor(bag: Bag, name: ByteString) {
    this.#bag = bag;
    this.#name = name;
  }

  /** Warns of a habit of the file's writer, at the first line that shows it. */
  warnOnce(message: string, line: number): void {
    if (this.#habits.has(message)) return;
    this.#habits.add(message);
    this.#bag.findings.add('warning', this.#name, message, line);
  }

  /** Nothing if the path cannot be used; a finding then says why. */
  find(written: ByteString, line: number): Listed | undefined {
    const { contents, findings, isDraft } = this.#bag;
    const plain = written.replace(/^(\.\/)+/, '');
    if (plain !== written) this.warnOnce('paths should not start with "./"', line);
    if (toText(plain) === undefined) this.warnOnce('names should be valid UTF-8', line);
    const path = isDraft ? plain : decodePath(plain);
    const known = contents.paths.numberOf(path);
    const isThere = known !== undefined && known < contents.files;
    // A backslash is an ordinary character here, so a payload file may have `..\` in its name.
    if (leavesBag(isThere ? path.replaceAll('\\', '_') : path)) {
      const message = `${quoteBytes(path)} leads out of the bag; it was not opened`;
      findings.add('unsafe', this.#name, message, line);
      return undefined;
    }
    const [number, rival] = isThere ? [] : this.#otherSpellings(path, plain);
    if (number === undefined) return { path, number: known ?? contents.paths.push(path) };
    const found = contents.paths.at(number);
    if (rival === undefined) {
      const message = `${quoteBytes(path)} is absent; another spelling of it, ${quoteBytes(found)}, was checked`;
      findings.add('warning', this.#name, message, line);
      return { path: found, number };
    }
    const message = `it could name ${quoteBytes(found)} or ${quoteBytes(contents.paths.at(rival))}`;
    findings.add('malformed', this.#name, message, line);
    return undefined;
  }

  /** The numbers of the files that an absent path could mean. */
  #otherSpellings(path: ByteString, written: ByteString): Iterable<number> {
    if (!MAY_HAVE_OTHER_SPELLINGS.test(written)) return [];
    const spellings = [path, written, decodeLineEnds(written)].flatMap((each) => [
      each,
      each.replaceAll('\\', '/'),
      each.replace(/(?<![ \t])[ \t]+$/, ''),
    ]);
    return new Set(spellings.flatMap((each) => this.#bag.contents.numbersLike(each)));
  }
}
