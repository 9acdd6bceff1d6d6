import { quoteBytes } from '#integrity/names';
import type { AlgorithmSpec } from '#sdk';
import { type ByteString, toText } from '#system';
import type { Bag } from './declaration.js';
import {
  decodeLineEnds,
  decodePath,
  isPayload,
  leavesBag,
  MANIFEST_NAME,
  manifestAlgorithm,
} from './format.js';
import { NumberSet } from './name-table.js';
import { readTagFile } from './tag-file.js';

const ENTRY = /^([0-9A-Fa-f]+)([ \t]+)([^ \t].*)$/;

/** One manifest's digests, packed in the order of the bag's contents. */
export class Manifest {
  readonly name: ByteString;
  readonly algorithm: AlgorithmSpec;
  readonly isTagManifest: boolean;
  /** False if reading stopped early, so that what it leaves out is not known. */
  isWhole = false;
  readonly #bag: Bag;
  readonly #listed = new NumberSet();
  readonly #digests: Buffer;

  private constructor(bag: Bag, name: ByteString, algorithm: AlgorithmSpec) {
    this.name = name;
    this.algorithm = algorithm;
    this.isTagManifest = name.startsWith('tag');
    this.#bag = bag;
    this.#digests = Buffer.alloc(bag.contents.files * algorithm.digestBytes);
  }

  /** Nothing if its algorithm is unknown, which is a finding. */
  static async read(bag: Bag, name: ByteString): Promise<Manifest | undefined> {
    const spelling = MANIFEST_NAME.exec(name)![2]!;
    const algorithm = manifestAlgorithm(spelling);
    if (!algorithm) {
      bag.findings.add('unsupported', name, `unknown algorithm ${quoteBytes(spelling)}`);
      return undefined;
    }
    const manifest = new Manifest(bag, name, algorithm);
    const paths = new ListedPaths(bag, name);
    manifest.isWhole = await readTagFile(bag, name, (text, line) =>
      manifest.#take(text, line, paths),
    );
    return manifest;
  }

  has(number: number): boolean {
    return this.#listed.has(number);
  }

  /** For a file that is there. A view, not a copy. */
  digestOf(number: number): Buffer {
    const { digestBytes } = this.algorithm;
    return this.#digests.subarray(number * digestBytes, (number + 1) * digestBytes);
  }

  #take(text: ByteString, line: number, paths: ListedPaths): string | undefined {
    const [, hex, gap, rest] = ENTRY.exec(text) ?? [];
    if (!hex || !rest) return 'expected a digest in hex, a space, and a path';
    const { tag, digestBytes } = this.algorithm;
    if (hex.length !== 2 * digestBytes) {
      return `the digest has ${hex.length} digits, but ${tag} has ${2 * digestBytes}`;
    }
    const isMarked = gap === ' ' && rest[0] === '*';
    if (isMarked) paths.warnOnce('paths should not have md5sum\'s "*" before them', line);
    const listed = paths.find(isMarked ? rest.slice(1) : rest, line);
    return listed && (this.#whyMisplaced(listed.path) ?? this.#record(listed, hex, line));
  }

  #whyMisplaced(path: ByteString): string | undefined {
    if (!this.isTagManifest) {
      return isPayload(path) ? undefined : `${quoteBytes(path)} is not under data/`;
    }
    const isMisplaced = isPayload(path) || MANIFEST_NAME.exec(path)?.[1];
    return isMisplaced ? `a tag manifest must not list ${quoteBytes(path)}` : undefined;
  }

  #record({ path, number }: Listed, hex: string, line: number): string | undefined {
    if (number >= this.#bag.contents.files) this.#listed.add(number);
    else if (!this.has(number)) {
      this.#listed.add(number);
      this.#digests.write(hex, number * this.algorithm.digestBytes, 'hex');
    } else {
      const message = `${quoteBytes(path)} is listed twice`;
      if (this.digestOf(number).toString('hex') !== hex.toLowerCase()) {
        return `${message}, with different digests`;
      }
      if (!this.#bag.isDraft) return message;
      this.#bag.findings.add('warning', this.name, message, line);
    }
    return undefined;
  }
}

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
