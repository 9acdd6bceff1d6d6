import { quoteBytes } from '#integrity/names';
import type { AlgorithmSpec } from '#sdk';
import type { ByteString } from '#system';
import type { Bag } from './declaration.js';
import { isPayload, MANIFEST_NAME, manifestAlgorithm } from './format.js';
import { type Listed, ListedPaths } from './listed-paths.js';
import { NumberSet } from './number-set.js';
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
