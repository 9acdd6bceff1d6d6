// Remembers digests by each file's stamp: its device, inode, size, mtime and ctime.
import fs from 'node:fs';
import { type DigestMethod, isPortable } from '#engines';
import {
  absolutePath,
  type ByteString,
  invalidArgument,
  ioError,
  isAbsolutePath,
  isPath,
  toBuffer,
  toPath,
} from '#system';
import {
  changedWhileRead,
  type FilePlace,
  type FileTable,
  followsLink,
  PENDING,
  pathOf,
  statFiles,
  toFileStat,
} from '#system/files';
import type { Plan, PlannedGroup } from '../files/plans.js';
import type { ScanOptions } from '../files/types.js';
import { type CacheFile, readCacheFile, type Sections, writeCacheFile } from './cache-file.js';
import { Entries } from './entries.js';
import { type FileSystemKind, hadSettled, hasCoarseTime, kindOfFileSystem } from './trust.js';

/** The search for files that are gone ends when this many, and an eighth of the scan, are there. */
const MIN_SURVIVORS = 1024;
const SWEEP_FILES = 256;

/** What the cache knows of a stored entry. */
const [UNKNOWN, PRESENT, GONE] = [0, 1, 2];

/** Its name says all. A key must not leave the process, and a provider's own name may be reused. */
function isNamedFully({ params, spec }: DigestMethod): boolean {
  return isPortable(params) && spec.provider !== '';
}

function nameOf({ methods }: Plan): string {
  return methods.map(({ spec }) => spec.name).join();
}

function failedAt(table: FileTable, row: number): boolean {
  return table.failure(row) !== undefined;
}

/** A row for each key. With `followsLinks`, that of a link has what it leads to. */
async function statAll(root: ByteString, keys: ByteString[], followsLinks: boolean) {
  const table = await statFiles(root, keys, new Float64Array(keys.length).fill(Infinity));
  for (let row = 0; followsLinks && row < keys.length; row++) {
    if (table.isRegular(row) || failedAt(table, row)) continue;
    try {
      const stats = fs.statSync(pathOf({ root, key: keys[row]! }), { bigint: true });
      table.putStat(row, toFileStat(stats));
    } catch (error) {
      table.fail(row, error as Error);
    }
  }
  return table;
}

/** Opening a file makes NFS ask its server, as reading it would. */
async function statByOpening(file: FilePlace, table: FileTable, row: number): Promise<void> {
  const { O_RDONLY, O_NONBLOCK = 0 } = fs.constants;
  try {
    const handle = await fs.promises.open(pathOf(file), O_RDONLY | O_NONBLOCK);
    const stats = await handle.stat({ bigint: true }).finally(() => handle.close());
    table.putStat(row, toFileStat(stats));
  } catch (error) {
    table.fail(row, error as Error);
  }
}

/** One scan's use of a cache file. A fault of that file is a notice, and never fails the scan. */
export class DigestCache {
  readonly #path: ByteString;
  readonly #label: string;
  readonly #notify: (message: string) => void;
  readonly #folder = `${absolutePath('.')}/`;
  /** Absent if the file must be left alone. */
  readonly #stored: CacheFile | undefined;
  readonly #verdicts = new Map<Entries, Uint8Array>();
  readonly #fresh: Sections = new Map();
  readonly #kinds = new Map<number, FileSystemKind>();
  /** For each group that is being read: remembers those of its files that are done. */
  readonly #reading = new Set<() => void>();
  #files = 0;
  #hasToldOfTimes = false;

  constructor(usual: Plan, { cache, onCacheNotice, bypassCache }: ScanOptions) {
    if (!isPath(cache) || String(cache) === '')
      throw invalidArgument('The cache is the path of a file');
    if (bypassCache) throw invalidArgument('A scan that must read the disk takes no cache');
    if (!usual.methods.every(isNamedFully)) {
      throw invalidArgument("A cache holds no digest with a key or a salt, nor a provider's own");
    }
    this.#path = this.#absolute(toPath(cache));
    this.#label = `cache ${JSON.stringify(toBuffer(toPath(cache)).toString())}`;
    this.#notify =
      onCacheNotice ?? ((message) => process.emitWarning(message, { code: 'DIGESTD_CACHE' }));
    this.#stored = this.#attempt('use', () => readCacheFile(this.#path));
    if (this.#stored?.isDamaged) this.#notify(`The ${this.#label} is damaged, and starts anew`);
    for (const entries of this.#stored?.sections.values() ?? []) {
      this.#verdicts.set(entries, new Uint8Array(entries.count));
    }
  }

  /** Fills the rows of the files that it knows, and gives those rows. */
  async fill(group: PlannedGroup, table: FileTable): Promise<number[]> {
    const { plan, root, keys, opening } = group;
    const entries = this.#stored?.sections.get(nameOf(plan));
    this.#files += keys.length;
    if (!this.#serves(group) || entries?.digestBytes !== plan.digestBytes) return [];
    const stats = await statAll(root, keys, followsLink(opening));
    const verdicts = this.#verdicts.get(entries)!;
    const rows: number[] = [];
    const findAt = (at: number) =>
      stats.isRegular(at) && !failedAt(stats, at) ? entries.find(stats.stamp(at)) : -1;
    const take = (at: number, index: number) => {
      if (index < 0) return;
      verdicts[index] = PRESENT;
      table.putUnread(group.rows[at]!, stats, at, entries.digests(index));
      rows.push(group.rows[at]!);
    };
    const doubtful: number[] = [];
    keys.forEach((key, at) => {
      const index = findAt(at);
      const kind = index < 0 ? undefined : this.#kindAt(stats, at, root, key);
      if (kind === 'local') take(at, index);
      else if (kind === 'remote') doubtful.push(at);
    });
    for (const at of doubtful) {
      await statByOpening({ root, key: keys[at]! }, stats, at);
      take(at, findAt(at));
    }
    return rows;
  }

  /** Call it before the group's files are opened, and the result once they are all done. */
  watch(group: PlannedGroup, table: FileTable): () => void {
    const openedMs = Date.now();
    const remember = () => {
      if (this.#reading.delete(remember)) this.#remember(group, table, openedMs);
    };
    if (this.#serves(group)) this.#reading.add(remember);
    return remember;
  }

  /** Writes the file, if there is anything to add or to drop. */
  async save(): Promise<void> {
    const stored = this.#stored;
    if (!stored) return;
    for (const remember of this.#reading) remember();
    const hasLosses = await this.#findGone();
    const hasNews = [...this.#fresh.values()].some(({ count }) => count > 0);
    if (!hasLosses && !hasNews && stored.check !== '') return;
    this.#attempt('write', () => {
      // Another scan may have saved since. At worst, one that does so from now on loses its entries.
      const latest = readCacheFile(this.#path, stored);
      for (const [name, entries] of latest.sections) this.#keep(name, entries);
      writeCacheFile(this.#path, this.#fresh);
    });
  }

  #serves({ plan, range, keys }: PlannedGroup): boolean {
    return !!this.#stored && !range && keys.length > 0 && plan.methods.every(isNamedFully);
  }

  #absolute(path: ByteString): ByteString {
    return isAbsolutePath(path) ? path : this.#folder + path;
  }

  #attempt<Result>(verb: string, step: () => Result): Result | undefined {
    try {
      return step();
    } catch (error) {
      this.#notify(ioError(`Cannot ${verb} the ${this.#label}`, error).message);
      return undefined;
    }
  }

  #kindAt(table: FileTable, row: number, root: ByteString, key: ByteString): FileSystemKind {
    const device = table.device(row);
    if (!this.#kinds.has(device)) this.#kinds.set(device, kindOfFileSystem({ root, key }));
    return this.#kinds.get(device)!;
  }

  #freshFor(name: string, digestBytes: number): Entries {
    if (!this.#fresh.has(name)) this.#fresh.set(name, new Entries(digestBytes));
    return this.#fresh.get(name)!;
  }

  #remember({ plan, root, keys, rows }: PlannedGroup, table: FileTable, openedMs: number): void {
    const fresh = this.#freshFor(nameOf(plan), plan.digestBytes);
    for (let at = 0; at < rows.length; at++) {
      const [row, key] = [rows[at]!, keys[at]!];
      if (table.stages[row] === PENDING || failedAt(table, row)) continue;
      if (!table.isRegular(row) || changedWhileRead(table, row)) continue;
      const kind = this.#kindAt(table, row, root, key);
      if (kind === 'untrusted' || hasCoarseTime(table, row)) this.#tellOfTimes(root + key);
      else if (hadSettled(table, row, kind, openedMs)) {
        fresh.add(table.stamp(row), table.digestsView(row), this.#absolute(root + key));
      }
    }
  }

  #tellOfTimes(path: ByteString): void {
    if (this.#hasToldOfTimes) return;
    this.#hasToldOfTimes = true;
    const name = JSON.stringify(toBuffer(path).toString());
    this.#notify(
      `Files such as ${name} are not cached: their file system's times may hide a change`,
    );
  }

  /** Looks for the files that the scan has not met, and tells whether any is gone or has changed. */
  async #findGone(): Promise<boolean> {
    let hasLosses = false;
    for (const [entries, verdicts] of this.#verdicts) {
      const unmet: number[] = [];
      for (let at = verdicts.indexOf(UNKNOWN); at >= 0; at = verdicts.indexOf(UNKNOWN, at + 1)) {
        unmet.push(at);
      }
      // A short scan beside a large cache looks at a part of it, and at another part each time.
      const first = Math.floor(Math.random() * unmet.length);
      const turn = unmet.slice(first).concat(unmet.slice(0, first));
      let survivors = MIN_SURVIVORS + this.#files / 8;
      for (let start = 0; start < turn.length && survivors > 0; start += SWEEP_FILES) {
        const indices = turn.slice(start, start + SWEEP_FILES);
        const paths = indices.map((index) => entries.paths[index] ?? '');
        const stats = await statAll('', paths, true);
        for (const [row, index] of indices.entries()) {
          const isThere = !failedAt(stats, row) && entries.find(stats.stamp(row)) === index;
          verdicts[index] = isThere ? PRESENT : GONE;
          if (isThere) survivors--;
          else hasLosses = true;
        }
      }
    }
    return hasLosses;
  }

  /** Adds to the fresh entries those of `entries` that are not known to be gone. */
  #keep(name: string, entries: Entries): void {
    const fresh = this.#freshFor(name, entries.digestBytes);
    if (fresh.digestBytes !== entries.digestBytes) return;
    const stored = this.#stored!.sections.get(name);
    const verdicts = stored && this.#verdicts.get(stored);
    for (let index = 0; index < entries.count; index++) {
      const stamp = entries.stamps(index);
      if (verdicts?.[stored!.find(stamp)] === GONE) continue;
      fresh.add(stamp, entries.digests(index), entries.paths[index] ?? '');
    }
  }
}
