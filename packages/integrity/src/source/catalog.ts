// Archives, buckets and lists name their files in any order. A catalog sorts them.
import { type FilterOptions, pathFilter, WalkEntry } from '#integrity/walk';
import { getAlgorithm, type ScanItem, type ScanRows } from '#sdk';
import { type ByteString, DigestdError, toByteString, withoutUrl } from '#system';
import { type FileDigests, type FileStat, FileTable, totalOf } from '#system/files';
import { NO_OWNER } from '../baseline/record.js';
import { openScratch } from '../baseline/store/sqlite.js';
import type { FileSource } from './source.js';

/** What is not known is left out. */
export interface Member {
  readonly kind: 'file' | 'link' | 'special';
  readonly size?: number | undefined;
  readonly mtimeUs?: number | undefined;
  /** The permission bits. */
  readonly mode?: number | undefined;
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  /** Hex, by the name of the algorithm. */
  readonly digests?: Readonly<Record<string, string>>;
  readonly target?: ByteString;
  /** Changes whenever the content does, as an ETag. */
  readonly version?: string | undefined;
  /** Why its content cannot be known. */
  readonly problem?: string | undefined;
}

export interface CatalogEntry extends Member {
  /** As its archive, bucket or list has it. */
  readonly name: ByteString;
  /** Without the prefix that is stripped. */
  readonly key: ByteString;
}

/** A source that holds a catalog, and is of no use once it is closed. */
export interface CatalogSource extends FileSource {
  readonly catalog: Catalog;
  /** What was passed over, for people to read. */
  readonly notes: readonly string[];
  close(): void;
}

const SCHEMA = 'CREATE TABLE entries (key TEXT PRIMARY KEY, entry TEXT) WITHOUT ROWID';
const PAGE_ROWS = 512;
const TYPE_BITS = { file: 0o100000, link: 0o120000, special: 0o010000 };

/** A name with no empty and no `.` parts, which is how an extraction places it. */
export function plainName(name: ByteString): ByteString {
  if (!/(^|\/)\.?(\/|$)/.test(name)) return name;
  return name
    .split('/')
    .filter((part) => part !== '' && part !== '.')
    .join('/');
}

/** Millions of entries go to disk. */
export class Catalog {
  readonly #database = openScratch(SCHEMA);
  readonly #sql = {
    add: this.#database.prepare('INSERT OR IGNORE INTO entries VALUES (?, ?)'),
    replace: this.#database.prepare('REPLACE INTO entries VALUES (?, ?)'),
    get: this.#database
      .prepare<[string], string>('SELECT entry FROM entries WHERE key = ?')
      .pluck(),
    remove: this.#database.prepare('DELETE FROM entries WHERE key = ?'),
    page: this.#database
      .prepare<[string], string>(
        `SELECT entry FROM entries WHERE key > ? ORDER BY key LIMIT ${PAGE_ROWS}`,
      )
      .pluck(),
  };
  readonly #prefix: ByteString;

  /** A name that lacks `stripPrefix` is kept whole. */
  constructor(stripPrefix: ByteString = '') {
    this.#prefix = `${plainName(stripPrefix)}/`;
  }

  keyOf(name: ByteString): ByteString {
    const isStripped = this.#prefix !== '/' && name.startsWith(this.#prefix);
    return isStripped ? name.slice(this.#prefix.length) : name;
  }

  /** `again` settles a name that has come before. Without it, the later member counts. */
  add(name: ByteString, member: Member, again?: (earlier: Member) => Member): void {
    const key = this.keyOf(name);
    if (this.#sql.add.run(key, JSON.stringify({ ...member, name, key })).changes > 0) return;
    const earlier = this.get(key)!;
    const kept: Member =
      earlier.name === name
        ? (again?.(earlier) ?? member)
        : { kind: 'file', problem: 'Two files have this name once the prefix is stripped' };
    this.#sql.replace.run(key, JSON.stringify({ ...kept, name: earlier.name, key }));
  }

  get(key: ByteString): CatalogEntry | undefined {
    const json = this.#sql.get.get(key);
    return json === undefined ? undefined : JSON.parse(json);
  }

  named(name: ByteString): CatalogEntry | undefined {
    const entry = this.get(this.keyOf(name));
    return entry?.name === name ? entry : undefined;
  }

  remove(name: ByteString): void {
    if (this.named(name)) this.#sql.remove.run(this.keyOf(name));
  }

  /** In the bytewise order of the keys. */
  *pages(options: FilterOptions = {}): Generator<CatalogEntry[], void> {
    const filter = pathFilter(options);
    for (let after = ''; ; ) {
      const entries: CatalogEntry[] = JSON.parse(`[${this.#sql.page.all(after).join()}]`);
      if (entries.length === 0) return;
      after = entries.at(-1)!.key;
      yield entries.filter(({ key }) => filter.keepsPath(key));
    }
  }

  close(): void {
    this.#database.close();
  }
}

/** A file whose mode is not known has the mode 0. */
function statOf({ kind, size = 0, mtimeUs = 0, mode, uid, gid }: Member): FileStat {
  const mtimeNs = BigInt(Math.round(mtimeUs)) * 1000n;
  return {
    ...{ dev: 0n, ino: 0n, nlink: 1, size, mtimeNs, ctimeNs: mtimeNs },
    mode: mode === undefined && kind === 'file' ? 0 : TYPE_BITS[kind] | (mode ?? 0),
    uid: uid ?? NO_OWNER,
    gid: gid ?? NO_OWNER,
  };
}

export function problemError(problem: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_IO', problem);
}

/** An item of a scan, with what came of it if it is a file. */
export interface ReadMember<Item> {
  readonly item: Item;
  readonly member?: Member;
  readonly outcome?: FileDigests | Error;
}

export function rowsOf<Item extends ScanItem>(
  algorithms: readonly string[],
  results: readonly ReadMember<Item>[],
): ScanRows<Item> {
  const lengths = algorithms.map((name) => getAlgorithm(name).digestBytes);
  const table = new FileTable(results.length, totalOf(lengths));
  const rows = results.map((_, row) => row);
  table.setDigestLengths(rows, lengths);
  for (const [row, { member, outcome }] of results.entries()) {
    if (member) table.putStat(row, statOf(member));
    if (outcome instanceof Error) table.fail(row, outcome);
    else if (outcome) table.putDigests(row, outcome);
    table.finish(row);
  }
  return { items: results.map(({ item }) => item), table, rows };
}

/** All of a source that its catalog can answer. The root is only put before each name. */
export function answersOf(catalog: Catalog): Omit<FileSource, 'hash' | 'open'> {
  return {
    *list(root, options) {
      const prefix = toByteString(withoutUrl(root));
      for (const entries of catalog.pages(options))
        yield entries.map(({ kind, key }) => new WalkEntry(kind, prefix, key));
    },
    async stat(_, keys) {
      const table = new FileTable(keys.length);
      for (const [row, key] of keys.entries()) table.putStat(row, statOf(catalog.get(key)!));
      return table;
    },
    statsWhileHashing: () => false,
    readLinks: (links) => links.map(({ key }) => catalog.get(key)!.target!),
  };
}
