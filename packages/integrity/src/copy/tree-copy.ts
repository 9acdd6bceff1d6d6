// Walks the source, and has each of its entries put in every destination.
import { systemText } from '#integrity/names';
import { withoutPartialFiles } from '#integrity/output';
import type { WalkEntry } from '#integrity/walk';
import { type ByteString, DigestdError, hasCode, ioError, throwIfAborted, toBuffer } from '#system';
import type { FileTable } from '#system/files';
import { isOwnName } from '../baseline/scan/walk-with-records.js';
import type { Catalog } from '../source/catalog.js';
import { hexByName } from '../source/hash-stream.js';
import { type Copied, type Copy, copyWithProof } from './copy-with-proof.js';
import type { Destination, Place } from './destination.js';
import type { CopyStatus, CopyTreeOptions } from './types.js';

export interface CopyJob {
  /** The real path of the source, with a final slash. */
  readonly root: ByteString;
  readonly destinations: readonly Destination[];
  readonly algorithms: readonly string[];
  /** Gains each entry of the source, with the digests of each file that was read. */
  readonly catalog: Catalog;
  readonly options: CopyTreeOptions;
  onSourceFinding(key: ByteString, status: CopyStatus, error: string): void;
}

/** The first name of a file that has several. */
interface FirstName {
  readonly key: ByteString;
  readonly provenIn: Set<Destination>;
}

interface PlannedFile {
  readonly key: ByteString;
  readonly version: string;
  readonly places: readonly Place[];
  readonly first: FirstName | undefined;
}

interface FileCopy extends Copy {
  readonly file: PlannedFile;
  /** One for each target. */
  readonly destinations: readonly Destination[];
}

interface Seen {
  readonly entry: WalkEntry;
  /** A folder's ends in a slash. */
  readonly key: ByteString;
  readonly table: FileTable;
  readonly row: number;
  /** Any change to a file or a link shows in this. */
  readonly version: string;
  readonly error: Error | undefined;
}

const source = withoutPartialFiles();

export class TreeCopy {
  files = 0;
  specialFiles = 0;
  bytesRead = 0;
  hasOwnBaseline = false;
  readonly #job: CopyJob;
  readonly #firstNames = new Map<string, FirstName>();
  /** They wait until their first names are proven. */
  readonly #laterNames: PlannedFile[] = [];
  #filesSettled = 0;

  constructor(job: CopyJob) {
    this.#job = job;
  }

  get #isInVain(): boolean {
    return this.#job.destinations.every(({ isGivenUp }) => isGivenUp);
  }

  async copy(): Promise<void> {
    await this.#copyAll(this.#firstCopies());
    if (this.#laterNames.length > 0) await this.#copyAll([this.#laterCopies()]);
  }

  /** Walks the source again, for what has changed, come or gone since it was copied. */
  async findChanges(): Promise<void> {
    const { catalog, onSourceFinding } = this.#job;
    const known = (function* () {
      for (const page of catalog.pages()) yield* page;
    })();
    let next = known.next().value;
    function passGone(before?: ByteString): void {
      for (; next && (before === undefined || next.key < before); next = known.next().value)
        if (!next.problem) onSourceFinding(next.key, 'unstable', 'It went during the copy');
    }
    for await (const batch of this.#walk()) {
      for (const { key, version, error } of batch) {
        passGone(key);
        const earlier = next?.key === key ? next : undefined;
        if (earlier) next = known.next().value;
        if (earlier?.problem) continue;
        if (error) onSourceFinding(key, 'unreadable', systemText(error));
        else if (!earlier) onSourceFinding(key, 'unstable', 'It came during the copy');
        else if (earlier.version !== version)
          onSourceFinding(key, 'unstable', 'It changed during the copy');
      }
    }
    passGone();
  }

  async *#walk(): AsyncGenerator<Seen[], void> {
    const { root, options } = this.#job;
    for (const all of source.list(toBuffer(root), { signal: options.signal })) {
      if (all[0]?.key === '' && all[0].error) throw all[0].error;
      // With its journal, which SQLite would play back into the new database.
      const isReplaced = ({ kind, key }: WalkEntry) =>
        options.baseline && kind !== 'folder' && !key.includes('/') && isOwnName(key);
      this.hasOwnBaseline ||= all.some(isReplaced);
      const entries = all.filter((entry) => entry.key !== '' && !isReplaced(entry));
      if (entries.length === 0) continue;
      const keys = entries.map(({ key }) => key);
      const table = await source.stat(root, keys, new Float64Array(keys.length).fill(Number.NaN));
      yield entries.map((entry, row) => {
        const isFolder = entry.kind === 'folder' || entry.kind === 'unreadable';
        const hasContent = entry.kind === 'file' || entry.kind === 'link';
        const failure = table.failure(row);
        return {
          ...{ entry, table, row },
          key: isFolder ? `${entry.key}/` : entry.key,
          version: hasContent
            ? String([table.size(row), table.mtimeUs(row), table.ctimeUs(row)])
            : '',
          error: entry.error ?? (failure === undefined ? undefined : ioError('', failure)),
        };
      });
    }
  }

  async *#firstCopies(): AsyncGenerator<Iterable<FileCopy>, void> {
    // An entry is planned only when its turn has come, by which time a destination may have failed.
    for await (const batch of this.#walk()) yield this.#plan(batch);
  }

  *#plan(batch: readonly Seen[]): Generator<FileCopy, void> {
    const { catalog, destinations, options } = this.#job;
    for (const { entry, key, table, row, version, error } of batch) {
      throwIfAborted(options.signal);
      const stat = { mode: table.mode(row), mtimeUs: table.mtimeUs(row) };
      if (entry.kind === 'file' || entry.kind === 'link') this.files++;
      if (error) this.#failSource(key, error);
      else catalog.add(key, { kind: 'special', version });
      if (entry.kind === 'folder') {
        const known = error ? { mode: 0o700, mtimeUs: 1000 * Date.now() } : stat;
        for (const each of destinations) each.addFolder(entry.key, known);
      }
      if (error) continue;
      if (entry.kind === 'special') this.specialFiles++;
      if (entry.kind === 'link') {
        const target = source.readLinks([entry])[0]!;
        if (typeof target !== 'string') this.#failSource(key, target);
        else for (const each of destinations) each.addSymbolicLink(key, target, stat);
      }
      if (entry.kind !== 'file' || this.#isInVain) continue;
      const first = table.links(row) > 1 ? this.#firstNameOf(key, table, row) : undefined;
      const file = { key, version, first, places: destinations.map((each) => each.placeOf(key)) };
      if (first && first.key !== key) this.#laterNames.push(file);
      else yield this.#copyOf(file, file.places);
    }
  }

  #firstNameOf(key: ByteString, table: FileTable, row: number): FirstName {
    const { dev, ino } = table.stat(row);
    // With the size and the times, for file systems whose inode numbers mean little.
    const identity = String([dev, ino, table.size(row), table.mtimeUs(row), table.ctimeUs(row)]);
    const first = this.#firstNames.get(identity) ?? { key, provenIn: new Set() };
    this.#firstNames.set(identity, first);
    return first;
  }

  *#laterCopies(): Generator<FileCopy, void> {
    const { catalog, destinations, options } = this.#job;
    for (const file of this.#laterNames) {
      throwIfAborted(options.signal);
      const { key, version, first } = file;
      const places = destinations.map((each, at) => {
        const place = each.isGivenUp ? 'none' : file.places[at]!;
        const mayLink = place === 'free' && first!.provenIn.has(each);
        return mayLink && each.addHardLink(first!.key, key) ? 'none' : place;
      });
      const read = catalog.get(first!.key)!;
      if (places.some((place) => place !== 'none'))
        yield this.#copyOf({ ...file, first: undefined }, places);
      else if (read.digests) catalog.add(key, { ...read, version });
    }
  }

  #copyOf(file: PlannedFile, places: readonly Place[]): FileCopy {
    const { root, destinations: all } = this.#job;
    return {
      file,
      from: { root, key: file.key },
      to: all.flatMap((each, at) =>
        places[at] === 'none' ? [] : each.targetFor(file.key, places[at]!),
      ),
      destinations: all.filter((_, at) => places[at] !== 'none'),
    };
  }

  async #copyAll(copies: Iterable<Iterable<FileCopy>> | AsyncIterable<Iterable<FileCopy>>) {
    const { algorithms, options } = this.#job;
    const bytesBefore = this.bytesRead;
    await copyWithProof(algorithms, copies, {
      ...options,
      keepsTimes: true,
      onProgress: ({ bytes }) => {
        this.bytesRead = bytesBefore + bytes;
        options.onProgress?.({ files: this.#filesSettled, bytes: this.bytesRead });
      },
      onSettled: (copy, read) => this.#settle(copy, read),
    });
  }

  #settle({ file, to, destinations }: FileCopy, read: Copied | DigestdError): void {
    const { key, version, first } = file;
    this.#filesSettled++;
    if (read instanceof DigestdError) {
      for (const [at, each] of destinations.entries()) each.discard(to[at]!);
      this.#failSource(key, read);
      return;
    }
    const digests = hexByName(this.#job.algorithms, read.digests);
    this.#job.catalog.add(key, { kind: 'file', size: read.size, digests, version });
    for (const [at, each] of destinations.entries())
      if (each.settle(key, to[at]!)) first?.provenIn.add(each);
  }

  #failSource(key: ByteString, error: Error): void {
    const hasChanged = hasCode(error, 'ERR_DIGESTD_COPY_DIFFERS');
    const problem = hasChanged ? 'It changed while it was read' : systemText(error);
    this.#job.catalog.add(key, { kind: 'special', problem });
    this.#job.onSourceFinding(key, hasChanged ? 'unstable' : 'unreadable', problem);
  }
}
