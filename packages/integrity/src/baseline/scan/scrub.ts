import { type ByteString, pause, throwIfAborted } from '#system';
import type { FileRecord } from '../record.js';
import type { Block, BlockHead } from '../store/block-table.js';
import type { ScanOptions } from '../types.js';
import type { CheckLog } from './check-log.js';
import { Visit } from './visit.js';

/** The files that a scan left unread, by the time of their last check. */
export type Backlog = Map<number, Set<BlockHead>>;

export interface ScrubJob extends Pick<ScanOptions, 'maxBytesPerSecond' | 'signal'> {
  readonly prefix: ByteString;
  readonly checkLog: CheckLog;
  readonly backlog: Backlog;
  /** On the clock of `performance.now`. */
  readonly deadlineMs: number;
  isUnread(record: FileRecord): boolean;
  read(visits: Visit[]): Promise<void>;
}

// Opening a file costs about as much as reading this many bytes.
const OPEN_COST_BYTES = 16 << 10;
const MAX_ROUND_FILES = 8192;
const MAX_ROUND_BLOCKS = 32;
const MAX_GROWTH = 4;

/** In the order of their paths, from the bookmark to the end and then from the start. */
function* filesCheckedAt(job: ScrubJob, verifiedMs: number): Generator<Visit, void> {
  function* filesOf(block: Block, records: readonly FileRecord[]) {
    for (const record of records) {
      if (record.verifiedMs !== verifiedMs || !job.isUnread(record)) continue;
      yield new Visit(job.prefix, record.key, record, block);
    }
  }
  const bookmark = job.checkLog.bookmark();
  const heads = [...job.backlog.get(verifiedMs)!];
  const start = Math.max(
    0,
    heads.findLastIndex(({ firstKey }) => firstKey <= bookmark),
  );
  // Loaded once for both its parts, or saving one would undo the other.
  const first = job.checkLog.load(heads[start]!);
  const split = first.records.findLastIndex(({ key }) => key <= bookmark) + 1;
  yield* filesOf(first, first.records.slice(split));
  for (const head of [...heads.slice(start + 1), ...heads.slice(0, start)]) {
    const block = job.checkLog.load(head);
    yield* filesOf(block, block.records);
  }
  yield* filesOf(first, first.records.slice(0, split));
}

function takeRound(files: Iterator<Visit, void>, allowanceBytes: number) {
  const visits: Visit[] = [];
  const blocks = new Set<unknown>();
  let bytes = 0;
  do {
    const visit = files.next().value;
    if (!visit) break;
    visits.push(visit);
    blocks.add(visit.block);
    bytes += Math.max(0, visit.record!.size);
  } while (
    bytes + visits.length * OPEN_COST_BYTES < allowanceBytes &&
    visits.length < MAX_ROUND_FILES &&
    blocks.size < MAX_ROUND_BLOCKS
  );
  return { visits, bytes, costBytes: bytes + visits.length * OPEN_COST_BYTES };
}

/**
 * Reads the longest-unverified files until the deadline, and at least one. It goes in rounds, each
 * sized to take half of the time left, so that no file is given up half read.
 */
export async function scrub(job: ScrubJob): Promise<void> {
  let allowanceBytes = 0;
  for (const verifiedMs of [...job.backlog.keys()].sort((a, b) => a - b)) {
    // The blocks are loaded again below.
    job.checkLog.flush();
    const files = filesCheckedAt(job, verifiedMs);
    for (;;) {
      throwIfAborted(job.signal);
      const startMs = performance.now();
      const { visits, bytes, costBytes } = takeRound(files, allowanceBytes);
      if (visits.length === 0) break;
      job.checkLog.setBookmark(visits.at(-1)!.key);
      await job.read(visits);
      // Each round starts the limit on the rate afresh.
      const dueMs = startMs + (1000 * bytes) / (job.maxBytesPerSecond ?? Infinity);
      const pauseMs = Math.min(dueMs, job.deadlineMs) - performance.now();
      await pause(pauseMs, job.signal).catch(() => throwIfAborted(job.signal));
      const endMs = performance.now();
      if (Math.max(dueMs, endMs) >= job.deadlineMs) return;
      const growth = (job.deadlineMs - endMs) / 2 / (endMs - startMs);
      allowanceBytes = costBytes * Math.min(MAX_GROWTH, growth);
    }
  }
}
