// Where a copy may have a recorded file, beside its own path. These are only hints: whatever is taken
// must have the recorded digests.
import { existsSync } from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { type ByteString, identityOf, messageOf, toByteString, toFilePath } from '#system';
import { Describer } from '../describe.js';
import { DATABASE_NAME, isPlainKey } from '../location.js';
import { type FileRecord, hasDigests, type PathKey } from '../record.js';
import type { Run } from '../run.js';
import { type Database, openScratch } from '../store/sqlite.js';
import { Store } from '../store/store.js';

const SCHEMA = `
CREATE TABLE moves (path TEXT, other TEXT, PRIMARY KEY (path, other)) WITHOUT ROWID;
CREATE TABLE files (copy TEXT, digest TEXT, path TEXT, PRIMARY KEY (copy, digest, path)) WITHOUT ROWID`;

// Of each kind of hint, for each file.
const MAX_PATHS = 32;

/** The history and each copy's baseline are read once, and only if a file needs them. */
export class Sources {
  readonly #run: Run;
  readonly #scratch: Database = openScratch(SCHEMA);
  readonly #describer: Describer;
  readonly #otherPaths = this.#scratch
    .prepare<[PathKey], PathKey>(
      `WITH RECURSIVE names (path) AS (
         SELECT ? UNION SELECT other FROM moves JOIN names USING (path) LIMIT ${MAX_PATHS}
       ) SELECT path FROM names`,
    )
    .pluck();
  readonly #pathsByDigest = this.#scratch
    .prepare<[ByteString, string], PathKey>(
      `SELECT path FROM files WHERE copy = ? AND digest = ? LIMIT ${MAX_PATHS}`,
    )
    .pluck();
  #hasMoves = false;
  /** By copy, the algorithm that its files are listed under, if it has a baseline of use. */
  readonly #algorithms = new Map<ByteString, string | undefined>();

  constructor(run: Run) {
    this.#run = run;
    this.#describer = new Describer(run.store.settings.algorithms);
  }

  *hints(copy: ByteString, record: FileRecord): Generator<PathKey, void> {
    if (!this.#hasMoves) this.#readMoves();
    yield* this.#otherPaths.all(record.key).filter(isPlainKey);
    if (!this.#algorithms.has(copy)) this.#algorithms.set(copy, this.#readBaselineOf(copy));
    const algorithm = this.#algorithms.get(copy);
    const digest = algorithm && this.#describer.digests(record.content)[algorithm];
    if (digest) yield* this.#pathsByDigest.all(copy, digest);
  }

  close(): void {
    this.#scratch.close();
  }

  #readMoves(): void {
    this.#hasMoves = true;
    // In both directions: after an undo, the copy may be the later of the two.
    const add = this.#scratch.prepare('INSERT OR IGNORE INTO moves VALUES (?, ?), (?, ?)');
    try {
      for (const { path, from } of this.#run.store.history.changes()) {
        if (!from) continue;
        const [now, before] = [toByteString(path), toByteString(from)];
        add.run(now, before, before, now);
      }
    } catch (error) {
      this.#run.notes.push(`Not every recorded move was followed: ${messageOf(error)}`);
    }
  }

  #readBaselineOf(copy: ByteString): string | undefined {
    const { store: own, notes } = this.#run;
    const path = [own.settings.databaseKey ?? DATABASE_NAME, DATABASE_NAME]
      .map((key) => copy + key)
      .find((each) => existsSync(toFilePath(each)) && identityOf(each) !== identityOf(own.path));
    if (path === undefined) return undefined;
    let store: Store | undefined;
    try {
      store = Store.open(path, 'read');
      const { algorithms } = store.settings;
      const algorithm = own.settings.algorithms.find((name) => algorithms.includes(name));
      if (!algorithm) throw new Error('it has none of the algorithms of this one');
      const describer = new Describer(algorithms);
      const add = this.#scratch.prepare('INSERT OR IGNORE INTO files VALUES (?, ?, ?)');
      for (const { records } of store.blocks.blocks()) {
        for (const { key, content } of records.filter(hasDigests)) {
          const digest = describer.digests(content)[algorithm];
          if (digest && isPlainKey(key)) add.run(copy, digest, key);
        }
      }
      return algorithm;
    } catch (error) {
      notes.push(`The baseline of ${quoteBytes(copy)} was of no help: ${messageOf(error)}`);
      return undefined;
    } finally {
      store?.close();
    }
  }
}
