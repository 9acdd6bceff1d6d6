import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import type { ListEntry, Placement } from '#integrity/lists';
import { quoteBytes } from '#integrity/names';
import { getAlgorithm } from '#sdk';
import { type ByteString, DigestdError, toBuffer, toByteString } from '#system';
import { isPlainKey, keyBelow, rootPrefix } from '../location.js';
import { type PathKey, UNKNOWN } from '../record.js';
import { type Database, openScratch } from '../store/sqlite.js';
import { loadLists, loadSum } from './parts.js';

export interface ListedFile {
  readonly key: PathKey;
  readonly size: number;
  readonly content: ByteString;
}

const SCHEMA = `CREATE TABLE digests (
  algorithm TEXT, key TEXT, hex TEXT, size INTEGER, PRIMARY KEY (algorithm, key)
) WITHOUT ROWID`;
const PAGE_ROWS = 1024;

function badList(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_LIST', message);
}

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
  /** Other spellings of the root that names may start with. */
  readonly #aliases: ByteString[];

  constructor(root: string | Buffer) {
    this.#prefix = rootPrefix(root);
    const given = posix.normalize(`${toByteString(root)}/`);
    // `sum -r photos` names `photos/a`. That is the root's `a`, unless the root has a `photos`.
    const isPlain = !given.startsWith('/') && existsSync(toBuffer(this.#prefix + given));
    this.#aliases = [
      `${posix.resolve(toByteString(process.cwd()), given)}/`,
      ...(isPlain ? [] : [given]),
    ];
  }

  /** No path means standard input. */
  async add(path: ByteString | undefined, asked: readonly string[], stripPrefix?: ByteString) {
    const { ListReader, locate } = await loadLists();
    const { readChunks } = await loadSum();
    const label = path === undefined ? 'standard input' : quoteBytes(path);
    const reader = new ListReader({
      name: path ?? '-',
      algorithms: asked.map((name) => getAlgorithm(name)),
    });
    const placement: Placement = { folder: this.#prefix, stripPrefix };
    let entries = 0;
    for await (const items of reader.read(readChunks(path === undefined ? path : toBuffer(path)))) {
      for (const item of items) {
        if (item.kind === 'assumed') {
          this.notes.push(
            `${label} names no algorithm, so its digests were taken for ${item.algorithm.tag}`,
          );
          continue;
        }
        const refuse = (cause: string) => badList(`${label}, line ${item.line}: ${cause}`);
        if (item.kind === 'bad-line') throw refuse(item.cause);
        if (item.name === undefined) throw refuse('it names no file');
        const located = locate(stripPrefix ? item.name : this.#withoutRoot(item.name), placement);
        if (located.ambiguity) throw refuse(located.ambiguity);
        const key = keyBelow(this.#prefix, posix.normalize(located.path));
        if (key === undefined || !isPlainKey(key)) {
          throw refuse(
            `${quoteBytes(item.name)} is not a file in the tree; --strip-prefix may help`,
          );
        }
        if (!this.#addEntry(key, item))
          throw refuse(`${quoteBytes(key)} was listed before with another digest`);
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

  #withoutRoot(name: ByteString): ByteString {
    const plain = name.replace(/^\.\//, '');
    const alias = this.#aliases.find((each) => plain.startsWith(each));
    return alias ? plain.slice(alias.length) : name;
  }

  /** False if it contradicts an earlier entry. */
  #addEntry(key: PathKey, { algorithms, expected, size = UNKNOWN }: ListEntry): boolean {
    return algorithms.every((name, at) => {
      const isNew = this.#insert.run(name, key, expected[at], size).changes > 0;
      if (isNew) this.#counts.set(name, (this.#counts.get(name) ?? 0) + 1);
      return isNew || this.#select.get(name, key) === expected[at];
    });
  }
}
