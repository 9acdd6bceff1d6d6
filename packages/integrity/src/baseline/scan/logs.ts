// A log may grow, and may be rotated. Either way, its recorded bytes still begin some file.
import { DigestContext } from '#sdk';
import { type ByteString, nodeStream, nodeZlib, throwIfAborted, toByteString } from '#system';
import { parentOf } from '../location.js';
import {
  type FileRecord,
  hasDigests,
  hasRecordedContent,
  type PathKey,
  ROOT_KEY,
} from '../record.js';
import { liveLogOf, logTest } from '../rules.js';
import type { Run } from '../run.js';
import type { Finding } from '../types.js';
import { metadataChanges } from './classify.js';
import type { Difference } from './differences.js';

// Each may have to be compared with every other.
const MAX_GENERATIONS = 1000;

const isCompressed = ({ key }: FileRecord) => key.endsWith('.gz');

function hasOtherChanges(record: FileRecord, found: FileRecord): boolean {
  return metadataChanges(record, found)?.some((field) => field !== 'mtime') ?? false;
}

async function* bytesOf({ source, prefix }: Run, key: PathKey): AsyncGenerator<Buffer, void> {
  // The source uses its buffer again, while a stream reads ahead.
  for await (const chunk of source.open({ root: prefix, key })) yield Buffer.from(chunk);
}

/** The digests of the first `size` bytes. Undefined if there are fewer. */
async function contentOfStart(
  run: Run,
  chunks: AsyncIterable<Buffer>,
  size: number,
): Promise<ByteString | undefined> {
  const contexts = run.store.settings.algorithms.map((name) => new DigestContext(name));
  let left = size;
  for await (const chunk of chunks) {
    throwIfAborted(run.options.signal);
    const part = chunk.subarray(0, left);
    for (const context of contexts) await context.update(part);
    left -= part.length;
    if (left === 0) break;
  }
  const digests = await Promise.all(contexts.map((context) => context.final()));
  return left === 0 ? toByteString(Buffer.concat(digests)) : undefined;
}

async function beginsWith(run: Run, found: FileRecord, record: FileRecord): Promise<boolean> {
  if (hasRecordedContent(record, found)) return true;
  const needsUnpacking = isCompressed(found) && !isCompressed(record);
  if (!needsUnpacking && found.size <= record.size) return false;
  try {
    const bytes = bytesOf(run, found.key);
    const chunks = needsUnpacking
      ? nodeStream().pipeline(bytes, nodeZlib().createGunzip(), () => {})
      : bytes;
    const content = await contentOfStart(run, chunks, record.size);
    return content !== undefined && hasRecordedContent(record, { content });
  } catch {
    // The finding stands.
    throwIfAborted(run.options.signal);
    return false;
  }
}

/** The generations of one log that differ from their records. */
class Generations {
  readonly #run: Run;
  readonly #live: PathKey;
  readonly #differences: readonly Difference[];
  /** By the path of a record, the file that has its bytes. */
  readonly #holders = new Map<PathKey, FileRecord>();
  readonly #records: FileRecord[];
  isRotated = false;

  constructor(run: Run, live: PathKey, differences: readonly Difference[]) {
    this.#run = run;
    this.#live = live;
    this.#differences = differences;
    this.#records = [...run.store.blocks.startingWith(live)].filter(
      (record) => hasDigests(record) && liveLogOf(record.key) === live,
    );
  }

  /** Those that growth or rotation explains. */
  async explained(): Promise<Difference[]> {
    for (const { record, found } of this.#differences) {
      const holder = record && (await this.#findHolder(record, found));
      if (!holder) continue;
      this.#holders.set(record.key, holder);
      // Whatever was written to an empty log may since have been rotated, and leave no sign.
      this.isRotated ||=
        holder.key !== record.key || (record.size === 0 && this.#differences.length > 1);
    }
    return this.#differences.filter(
      ({ record, found }) =>
        (!record || this.#holders.has(record.key) || this.#hasExpired(record)) &&
        (!found || this.#isExpected(found)),
    );
  }

  async #findHolder(record: FileRecord, own: FileRecord | undefined) {
    const others = this.#differences.flatMap(({ found }) => (found && found !== own ? found : []));
    // The likeliest first: no read is needed, or its mtime is the nearest.
    const distance = (found: FileRecord) =>
      hasRecordedContent(record, found) ? -1 : Math.abs(found.mtimeUs - record.mtimeUs);
    others.sort((a, b) => distance(a) - distance(b));
    for (const found of own ? [own, ...others] : others) {
      // Compression keeps an mtime only to the second.
      const isBackdated = found.mtimeUs < Math.floor(record.mtimeUs / 1e6) * 1e6;
      if (!isBackdated && (await beginsWith(this.#run, found, record))) return found;
    }
    return undefined;
  }

  /** Rotation drops the oldest generations, and no more of them than it begins. */
  #hasExpired({ key, mtimeUs }: FileRecord): boolean {
    const isKept = (other: FileRecord) =>
      this.#holders.has(other.key) || !this.#differences.some((each) => each.key === other.key);
    const isOldest = this.#records.every((other) => !isKept(other) || other.mtimeUs >= mtimeUs);
    const older = this.#differences.filter((each) => each.key !== this.#live);
    const isAsMany =
      older.filter(({ found }) => found).length >= older.filter(({ record }) => record).length;
    return this.isRotated && key !== this.#live && isOldest && isAsMany;
  }

  /** It has recorded bytes, or was begun by a rotation; and it is owned and guarded as its kin were. */
  #isExpected(found: FileRecord): boolean {
    const isHolder = [...this.#holders.values()].includes(found);
    const isYoung = this.#records.every(({ mtimeUs }) => found.mtimeUs >= mtimeUs);
    const kin = this.#records.filter(({ key }) => this.isRotated || key === found.key);
    return (
      (isHolder || (this.isRotated && isYoung)) &&
      kin.some((record) => !hasOtherChanges(record, found))
    );
  }
}

/** Turns the differences that growth or rotation explains into `ok`. Gives the count of such files. */
export async function judgeLogs(run: Run): Promise<number> {
  const { differences, store } = run;
  const isLog = logTest(store.settings);
  const logs = new Map<PathKey, Difference[]>();
  const changed = differences.withStatus('new', 'missing', 'modified', 'corrupt', 'metadata');
  for (const difference of changed) {
    const { key, record, found } = difference;
    if (![record, found].every((file) => !file || hasDigests(file)) || !isLog(key)) continue;
    const live = liveLogOf(key);
    const all = logs.get(live) ?? [];
    logs.set(live, all);
    if (all.length <= MAX_GENERATIONS) all.push(difference);
  }
  let count = 0;
  function pass({ key, record, found }: Difference, log: Finding['log']): void {
    differences.remove(key);
    differences.add({ key, status: 'ok', record, found, log });
    if (found) count++;
  }
  for (const [live, all] of logs) {
    if (all.length > MAX_GENERATIONS) continue;
    const generations = new Generations(run, live, all);
    for (const each of await generations.explained()) {
      pass(each, generations.isRotated ? 'rotated' : 'grown');
    }
    const folder = differences.get(live.includes('/') ? `${parentOf(live)}/` : ROOT_KEY);
    if (generations.isRotated && folder?.changes?.join() === 'mtime') pass(folder, 'rotated');
  }
  return count;
}
