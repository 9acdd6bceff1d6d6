import { readlinkSync } from 'node:fs';
import { hashingOptionsOf } from '#integrity/options';
import { digestFileBatches, type FileResult, type FilesOptions, type HashedFile } from '#sdk';
import { DigestdError, ioError } from '#system';
import { isFileMode, isLinkMode } from '../record.js';
import type { ScanOptions } from '../types.js';
import { microseconds } from './clock.js';
import { hasVanished } from './failure.js';
import { HardLinks } from './hard-links.js';
import type { Visit } from './visit.js';

// Progress is saved between batches, so one must not take long.
const MAX_BATCH_BYTES = 64 << 20;

export interface ReadEvents {
  done?(visit: Visit): void;
  /** Called after each batch of results. */
  progress?(): void;
  bytes?(bytesSoFar: number): void;
}

function takeDigests(visit: Visit, { before, after, size, digests }: HashedFile): void {
  visit.isUnstable =
    before.mtimeNs !== after.mtimeNs ||
    before.ctimeNs !== after.ctimeNs ||
    before.size !== after.size ||
    size !== after.size;
  for (const digest of digests) visit.content += digest.toString('latin1');
  const ctimeUs = microseconds(after.ctimeNs);
  if (visit.isSettled && ctimeUs === visit.ctimeUs && size === visit.size) return;
  // It may have changed since it was inspected: what goes with the digest is the later view.
  const { mode, uid, gid } = after;
  const isSettled = visit.isSettled && ctimeUs === visit.ctimeUs;
  const mtimeUs = microseconds(after.mtimeNs);
  Object.assign(visit, { size, mode, uid, gid, mtimeUs, ctimeUs, isSettled });
}

/** Gives inspected visits their content: the digests of a file, or the target of a link. */
export class Reader {
  filesRead = 0;
  bytesRead = 0;
  readonly #algorithms: readonly string[];
  readonly #options: ScanOptions;
  readonly #events: ReadEvents;
  readonly #hardLinks: HardLinks;
  #unanswered = 0;

  constructor(algorithms: readonly string[], options: ScanOptions, events: ReadEvents = {}) {
    this.#algorithms = algorithms;
    this.#options = options;
    this.#events = events;
    this.#hardLinks = new HardLinks((visit) => this.#finish(visit));
  }

  /** Resolves once each visit has been passed to `done`, exactly once. */
  async read(batches: AsyncIterable<Visit[]> | Iterable<Visit[]>): Promise<void> {
    const given = this.#options;
    const { hashBatches = digestFileBatches } = given;
    const bytesBefore = this.bytesRead;
    const options: FilesOptions = {
      ...hashingOptionsOf(given),
      ordered: false,
      regularOnly: true,
      onProgress: given.onProgress && ((bytes) => this.#events.bytes?.(bytesBefore + bytes)),
    };
    let isFed = false;
    const requests = this.#requests(batches, () => {
      isFed = true;
    });
    for await (const results of hashBatches(this.#algorithms, requests, options)) {
      for (const result of results) this.#take(result);
      this.#events.progress?.();
    }
    if (!isFed || this.#unanswered > 0) {
      throw new DigestdError('ERR_DIGESTD_INCOMPLETE', 'Hashing ended before every file was read');
    }
  }

  async *#requests(batches: AsyncIterable<Visit[]> | Iterable<Visit[]>, onEnd: () => void) {
    // With a limit on the rate, a batch is about a second's worth.
    const maxBytes = Math.min(MAX_BATCH_BYTES, this.#options.maxBytesPerSecond ?? Infinity);
    for await (const visits of batches) {
      let batch: Visit[] = [];
      let bytes = 0;
      for (const visit of visits) {
        if (!this.#needsHashing(visit)) continue;
        visit.stage = 'reading';
        this.#unanswered++;
        batch.push(visit);
        bytes += visit.size;
        if (bytes < maxBytes) continue;
        yield batch;
        batch = [];
        bytes = 0;
      }
      if (batch.length > 0) yield batch;
      else this.#events.progress?.();
    }
    onEnd();
  }

  #needsHashing(visit: Visit): boolean {
    if (visit.error) {
      visit.isUnstable = hasVanished(visit.error);
    } else if (isFileMode(visit.mode)) {
      return !this.#hardLinks.share(visit);
    } else if (isLinkMode(visit.mode)) {
      this.#readLink(visit);
    } else {
      visit.isUnstable = true;
    }
    this.#finish(visit);
    return false;
  }

  #readLink(visit: Visit): void {
    try {
      visit.content = readlinkSync(visit.path, 'latin1');
    } catch (error) {
      this.#fail(visit, ioError('Cannot read the link', error));
    }
  }

  #finish(visit: Visit): void {
    visit.stage = 'done';
    this.#events.done?.(visit);
  }

  #fail(visit: Visit, error: Error): void {
    visit.error = error;
    visit.isUnstable = hasVanished(error);
  }

  #take(result: FileResult<Visit>): void {
    const visit = result.input;
    if (visit.stage !== 'reading') return;
    this.#unanswered--;
    if (result.error) {
      this.#fail(visit, result.error);
    } else {
      takeDigests(visit, result);
      this.filesRead++;
      this.bytesRead += result.size;
    }
    this.#finish(visit);
    this.#hardLinks.release(visit);
  }
}
