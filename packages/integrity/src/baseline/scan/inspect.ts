import { type FileSource, folderSource } from '#integrity/source';
import { addonForFiles, ioError } from '#system';
import { CLEAN, isFileMode, typeOf } from '../record.js';
import { readFlags } from './inode-flags.js';
import type { Visit } from './visit.js';

const BATCHES_AHEAD = 1;
// File times come from a clock that ticks every few milliseconds, or every two seconds on FAT.
const FINE_TICK_US = 20_000;
const COARSE_TICK_US = 2_000_000;

export interface InspectOptions {
  readonly source?: FileSource | undefined;
  /** A file that has the ctime of its last clean check is not asked for its attributes. */
  readonly trustsCtime?: boolean;
}

export function canReadXattrs(): boolean {
  return addonForFiles() !== undefined;
}

/** Whether any write from `sinceMs` on is sure to move a file's ctime. */
export function isSettledBy(ctimeUs: number, sinceMs: number): boolean {
  const ageUs = sinceMs * 1000 - ctimeUs;
  return ageUs > COARSE_TICK_US || (ageUs > FINE_TICK_US && ctimeUs % 10_000 !== 0);
}

/**
 * Fills in what `lstat` and the extended attributes say, or the error. The visits have one root.
 * Those that are `unseen` are left for the read.
 */
export async function inspect(all: Visit[], options: InspectOptions = {}): Promise<Visit[]> {
  const visits = all.filter(({ opening }) => opening !== 'unseen');
  if (visits.length > 0) await takeStats(visits, options);
  if (all[0]?.isSystem) readFlags(all.filter(mayHaveFlags));
  return all;
}

function mayHaveFlags({ opening, error, mode, flags }: Visit): boolean {
  if (error || flags !== undefined) return false;
  return opening === 'unseen' || isFileMode(mode) || typeOf(mode) === 'folder';
}

async function takeStats(visits: Visit[], options: InspectOptions): Promise<void> {
  const { source = folderSource, trustsCtime } = options;
  const nowMs = Date.now();
  const ctimes = new Float64Array(visits.length).fill(Number.NaN);
  for (let row = 0; trustsCtime && row < visits.length; row++) {
    const { record } = visits[row]!;
    if (record?.verdict === CLEAN) ctimes[row] = record.seenCtimeUs;
  }
  const keys = visits.map(({ statKey }) => statKey);
  const table = await source.stat(visits[0]!.root, keys, ctimes);
  for (let row = 0; row < visits.length; row++) {
    const visit = visits[row]!;
    const failure = table.failure(row);
    if (failure !== undefined) visit.error = ioError('Cannot look at the file', failure);
    visit.takeStat(table, row);
    visit.links = table.links(row);
    if (visit.links > 1) visit.inode = `${visit.device},${table.stat(row).ino}`;
    const isKnown = visit.ctimeUs === ctimes[row] && canReadXattrs();
    visit.xattrs = isKnown ? visit.record!.xattrs : table.xattrs(row);
    visit.isSettled = isSettledBy(visit.ctimeUs, nowMs);
  }
}

/** Keeps a batch ahead, so that the system calls overlap the caller's work. */
export async function* inspectAll(
  batches: Iterable<Visit[]>,
  options?: InspectOptions,
): AsyncGenerator<Visit[], void> {
  const underWay: Promise<Visit[]>[] = [];
  for (const visits of batches) {
    underWay.push(inspect(visits, options));
    if (underWay.length > BATCHES_AHEAD) yield underWay.shift()!;
  }
  yield* underWay;
}
