import { existsSync } from 'node:fs';
import type { ListedFile as Entry } from '#integrity/lists';
import { quoteBytes } from '#integrity/names';
import { getAlgorithm } from '#sdk';
import {
  absolutePath,
  type ByteString,
  isAbsolutePath,
  lazy,
  os,
  toFilePath,
  toPath,
} from '#system';
import { badList } from '../../formats/format.js';
import { isPlainKey, keyBelow, rootPrefix } from '../location.js';
import { type PathKey, UNKNOWN } from '../record.js';
import { type Database, openScratch } from '../store/sqlite.js';

export interface ListedFile {
  readonly key: PathKey;
  readonly size: number;
  readonly content: ByteString;
}

const loadLists = lazy('#integrity/lists', () => import('#integrity/lists'));

const SCHEMA = `CREATE TABLE digests (
  algorithm TEXT, key TEXT, hex TEXT, size INTEGER, PRIMARY KEY (algorithm, key)
) WITHOUT ROWID`;
const PAGE_ROWS = 1024;

/** The entries of checksum lists, joined by path and sorted. Any doubt about one refuses them all. */
export class ListedFiles {
  readonly notes: string[] = [];
  readonly #scratch: Database = openScratch(SCHEMA);
  readonly #insert = this.#scratch.prepare('INSERT OR IGNORE INTO digests VALUES (?, ?, ?, ?)');
  readonly #select = this.#scratch
    .prepare('SELECT hex FROM digests WHERE algorithm = ? AND key = ?')
    .pluck();
  readonly #counts = new Map<string, number>();
  readonly #prefix: ByteString;
  /** The root as it was given, which may lead through a link. */
  readonly #absoluteAlias: ByteString;
  readonly #relativeAlias: ByteString | undefined;

  constructor(root: string | Buffer | URL) {
    this.#prefix = rootPrefix(root);
    const given = os.normalize(`${toPath(root)}/`);
    this.#absoluteAlias = `${absolutePath(given)}/`;
    // `sum -r photos` names `photos/a`. That is the root's `a`, unless the root has a `photos`.
    const isAlias = !isAbsolutePath(given) && !existsSync(toFilePath(this.#prefix + given));
    this.#relativeAlias = isAlias ? given : undefined;
  }

  /** `-` is standard input. */
  async add(name: ByteString, asked: readonly string[], stripPrefix = this.#relativeAlias) {
    const { readCheckItems } = await loadLists();
    const label = name === '-' ? 'standard input' : quoteBytes(name);
    const refuse = (line: number, cause: string) => badList(`${label}, line ${line}: ${cause}`);
    const algorithms = asked.map((each) => getAlgorithm(each));
    const placement = { folder: this.#prefix, stripPrefix };
    let entries = 0;
    for await (const items of readCheckItems([{ name }], { algorithms, placement })) {
      for (const item of items) {
        if (item.kind === 'end' && item.error) throw item.error;
        if (item.kind === 'bad-line') throw refuse(item.line, item.cause);
        if (item.kind === 'assumed')
          this.notes.push(
            `${label} names no algorithm, so its digests were taken for ${item.algorithm.tag}`,
          );
        if (item.kind === 'unchecked') this.notes.push(`${label}, line ${item.line}: ${item.what}`);
        if (item.kind !== 'file') continue;
        const problem = this.#addEntry(item);
        if (problem) throw refuse(item.line, problem);
        entries++;
      }
    }
    if (entries === 0) throw badList(`${label} has no entry`);
  }

  /** The algorithms that every file has a digest of. */
  commonAlgorithms(): string[] {
    const files = this.#scratch.prepare('SELECT count(DISTINCT key) FROM digests').pluck().get();
    const all = [...this.#counts.keys()];
    const common = all.filter((name) => this.#counts.get(name) === files);
    if (common.length === 0) {
      throw badList(
        `A baseline needs one algorithm for all its files, but the list mixes ${all.join(', ')}`,
      );
    }
    const dropped = all.filter((name) => !common.includes(name));
    if (dropped.length > 0)
      this.notes.push(`Left out ${dropped.join(', ')}, which only some files have`);
    return common;
  }

  *pages([first, ...others]: readonly string[]): Generator<ListedFile[], void> {
    const page = this.#scratch.prepare<unknown[], { key: PathKey; hex: string; size: number }>(
      `SELECT * FROM digests WHERE algorithm = ? AND key > ? ORDER BY key LIMIT ${PAGE_ROWS}`,
    );
    for (
      let rows = page.all(first, '');
      rows.length > 0;
      rows = page.all(first, rows.at(-1)!.key)
    ) {
      yield rows.map(({ key, hex, size }) => {
        const joined = hex + others.map((name) => this.#select.get(name, key)).join('');
        return { key, size, content: Buffer.from(joined, 'hex').toString('latin1') };
      });
    }
  }

  close(): void {
    this.#scratch.close();
  }

  /** Gives what is wrong with the entry, if anything. */
  #addEntry(file: Entry) {
    const { name, algorithms, expected, size = UNKNOWN } = file;
    if (file.isBare) return 'it names no file';
    const path = os.normalize(file.key);
    const key = keyBelow(this.#prefix, path) ?? keyBelow(this.#absoluteAlias, path);
    if (key === undefined || !isPlainKey(key))
      return `${quoteBytes(name)} is not a file in the tree; --strip-prefix may help`;
    const agrees = algorithms.every((algorithm, at) => {
      const isNew = this.#insert.run(algorithm, key, expected[at], size).changes > 0;
      if (isNew) this.#counts.set(algorithm, (this.#counts.get(algorithm) ?? 0) + 1);
      return isNew || this.#select.get(algorithm, key) === expected[at];
    });
    return agrees ? undefined : `${quoteBytes(key)} was listed before with another digest`;
  }
}
