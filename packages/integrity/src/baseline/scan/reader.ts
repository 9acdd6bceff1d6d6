import { lstatSync } from 'node:fs';
import { hashingOptionsOf } from '#integrity/options';
import {
  type Batches,
  changedWhileRead,
  errorAt,
  type FileSource,
  folderSource,
} from '#integrity/source';
import type { ScanRows } from '#sdk';
import { DigestdError, ioError } from '#system';
import { type FileTable, withPinnedFolder } from '#system/files';
import { isFileMode, isFolderKey, isLinkMode, typeOf } from '../record.js';
import type { ScanOptions } from '../types.js';
import { hasVanished } from './classify.js';
import { HardLinks } from './hard-links.js';
import { inspect, isSettledBy } from './inspect.js';
import type { Visit } from './visit.js';

/** Half of a batch of the walk. */
const MANY_LINKS = 256;

export interface ReadEvents {
  done?(visit: Visit): void;
  /** Called after each batch of results. */
  progress?(): void;
  bytes?(bytesSoFar: number): void;
}

/** Gives visits their content: the digests of a file, the target of a link, or a device's numbers. */
export class Reader {
  filesRead = 0;
  bytesRead = 0;
  readonly #algorithms: readonly string[];
  readonly #options: ScanOptions;
  readonly #source: FileSource;
  readonly #events: ReadEvents;
  readonly #hardLinks: HardLinks;
  /** Unseen files that need their `stat` first after all. */
  readonly #deferred: Visit[] = [];
  /** In a tree of hard links, such as a backup, opening a file first would be in vain. */
  #isMostlyLinks = false;
  #unanswered = 0;

  constructor(
    algorithms: readonly string[],
    options: ScanOptions,
    events: ReadEvents = {},
    source = folderSource,
  ) {
    this.#algorithms = algorithms;
    this.#options = options;
    this.#source = source;
    this.#events = events;
    this.#hardLinks = new HardLinks((visit) => this.#finish(visit));
  }

  /** Takes visits that are inspected or `unseen`. Resolves once each was passed to `done`, once. */
  async read(batches: Batches<Visit>): Promise<void> {
    const given = this.#options;
    const bytesBefore = this.bytesRead;
    const options = {
      ...hashingOptionsOf(given),
      ordered: false,
      onProgress:
        given.onProgress && ((bytes: number) => this.#events.bytes?.(bytesBefore + bytes)),
    };
    let isFed = false;
    const requests = this.#requests(batches, () => {
      isFed = true;
    });
    for await (const results of this.#source.hash(this.#algorithms, requests, options)) {
      this.#takeAll(results);
      this.#events.progress?.();
    }
    if (!isFed || this.#unanswered > 0) {
      throw new DigestdError('ERR_DIGESTD_INCOMPLETE', 'Hashing ended before every file was read');
    }
    if (this.#deferred.length > 0) await this.read([]);
  }

  async *#requests(batches: Batches<Visit>, onEnd: () => void): AsyncGenerator<Visit[], void> {
    for await (const visits of batches) {
      yield this.#toHash(visits);
      if (this.#deferred.length > 0) yield await this.#deferredToHash();
    }
    yield await this.#deferredToHash();
    onEnd();
  }

  async #deferredToHash(): Promise<Visit[]> {
    const visits = await inspect(this.#deferred.splice(0), { source: this.#source });
    this.#isMostlyLinks = visits.filter(({ links }) => links > 1).length >= MANY_LINKS;
    return this.#toHash(visits);
  }

  /** Finishes the others. */
  #toHash(visits: readonly Visit[]): Visit[] {
    const nowMs = Date.now();
    const files: Visit[] = [];
    const links: Visit[] = [];
    for (const visit of visits) {
      if (visit.opening === 'unseen' && this.#isMostlyLinks) {
        this.#defer(visit);
      } else if (visit.isSystem && isBare(visit)) {
        this.#takeBare(visit);
      } else if (!visit.error && visit.opening !== 'unseen' && isLinkMode(visit.mode)) {
        links.push(visit);
      } else if (visit.opening === 'unseen' || this.#needsHashing(visit)) {
        visit.stage = 'reading';
        visit.sentMs = nowMs;
        files.push(visit);
      }
    }
    for (const [at, target] of this.#source.readLinks(links).entries()) {
      if (typeof target === 'string') links[at]!.content = target;
      else this.#fail(links[at]!, target);
      this.#finish(links[at]!);
    }
    this.#unanswered += files.length;
    if (files.length === 0) this.#events.progress?.();
    return files;
  }

  #needsHashing(visit: Visit): boolean {
    if (visit.error) {
      visit.isUnstable = hasVanished(visit.error);
    } else if (isFileMode(visit.mode)) {
      return !this.#hardLinks.share(visit);
    } else {
      visit.isUnstable = true;
    }
    this.#finish(visit);
    return false;
  }

  #takeBare(visit: Visit): void {
    const type = typeOf(visit.mode);
    visit.isUnstable = isFolderKey(visit.key) !== (type === 'folder');
    try {
      if (type.endsWith('device')) visit.content = deviceNumbers(visit);
    } catch (error) {
      this.#fail(visit, ioError('Cannot look at the device', error));
    }
    this.#finish(visit);
  }

  #defer(visit: Visit): void {
    visit.stage = 'listed';
    visit.opening = 'regular';
    this.#deferred.push(visit);
  }

  #finish(visit: Visit): void {
    visit.stage = 'done';
    this.#events.done?.(visit);
  }

  #fail(visit: Visit, error: Error): void {
    visit.error = error;
    visit.isUnstable = hasVanished(error);
  }

  #takeAll({ items, table, rows }: ScanRows<Visit>): void {
    for (const row of rows) this.#take(items[row]!, table, row);
  }

  #take(visit: Visit, table: FileTable, row: number): void {
    if (visit.stage !== 'reading') return;
    this.#unanswered--;
    if (table.failure(row) === 'deferred') {
      this.#defer(visit);
      return;
    }
    const error = errorAt(table, row, visit);
    if (error) {
      this.#fail(visit, error);
    } else {
      takeRead(visit, table, row);
      this.filesRead++;
      this.bytesRead += visit.size;
    }
    this.#finish(visit);
    this.#hardLinks.release(visit);
  }
}

/** Whether it has nothing to read: it is, or was listed as, neither a file nor a link. */
function isBare({ key, mode, opening, error }: Visit): boolean {
  if (error || opening === 'unseen') return false;
  return isFolderKey(key) || !(isFileMode(mode) || isLinkMode(mode));
}

function deviceNumbers(visit: Visit): string {
  const { rdev } = withPinnedFolder((folder) => lstatSync(folder.pathOf(visit), { bigint: true }));
  if (process.platform !== 'linux') return `${(rdev >> 24n) & 0xffn},${rdev & 0xffffffn}`;
  return `${(rdev >> 8n) & 0xfffn},${(rdev & 0xffn) | ((rdev >> 12n) & 0xfff00n)}`;
}

function takeRead(visit: Visit, table: FileTable, row: number): void {
  const ctimeUs = table.ctimeUs(row);
  if (visit.opening === 'unseen') {
    visit.xattrs = table.xattrs(row);
    visit.isSettled = isSettledBy(ctimeUs, visit.sentMs);
  } else {
    visit.isSettled &&= ctimeUs === visit.ctimeUs;
  }
  // It may have changed since it was inspected: what goes with the digest is the later view.
  visit.takeStat(table, row);
  visit.size = table.bytesRead(row);
  visit.content = table.binary(row);
  // The start of a log that is being written is content that it once had.
  const hasGrown =
    visit.isLog &&
    table.size(row) >= visit.size &&
    visit.size >= (table.otherStatBefore(row)?.size ?? 0);
  visit.isUnstable = changedWhileRead(table, row) && !hasGrown;
}
