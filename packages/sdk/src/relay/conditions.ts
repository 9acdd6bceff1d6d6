// What else this process and this machine are doing, as far as a stream's route depends on it.
import { readFileSync } from 'node:fs';
import type { DigestMethod } from '#engines';
import { laneWidth } from '#sdk/core';
import { loadAddon, nodeOs } from '#system';

/** A stream that has been silent for this long is no company for others. */
const SILENT_AFTER_MS = 500;
const LOAD_SAMPLE_MS = 50;
/** With many threads waiting, the answer is slow to change, and each look costs them time. */
const MAX_LOAD_SAMPLE_MS = 1000;
/** Over 1, because the count includes Node's own helpers, and threads that have just gone to sleep. */
const BUSY_FROM_THREADS_PER_CORE = 1.25;
/** The weight of the latest sample. */
const LOAD_SMOOTHING = 0.3;

interface Stream {
  readonly methods: readonly DigestMethod[];
}

/** When each stream was last heard of, the longest ago first. */
const lastSeenMs = new Map<Stream, number>();
const streamsByAlgorithm = new Map<string, number>();

function count({ methods }: Stream, change: number): void {
  for (const { spec } of methods) {
    streamsByAlgorithm.set(spec.name, (streamsByAlgorithm.get(spec.name) ?? 0) + change);
  }
}

export function forgetStream(stream: Stream): void {
  if (lastSeenMs.delete(stream)) count(stream, -1);
}

/** Counts the stream as active, and tells what company it has in this process. */
export function companyOf(stream: Stream, nowMs: number) {
  if (!lastSeenMs.delete(stream)) count(stream, 1);
  lastSeenMs.set(stream, nowMs);
  for (const [other, seenMs] of lastSeenMs) {
    if (nowMs - seenMs < SILENT_AFTER_MS) break;
    forgetStream(other);
  }
  // All algorithms count, so that the contexts of one upload take one route, and share a copy.
  let sharesLanes = false;
  let fillsLanes = true;
  for (const [algorithm, streams] of streamsByAlgorithm) {
    const lanes = laneWidth(algorithm);
    sharesLanes ||= lanes > 1 && streams > 1;
    fillsLanes &&= streams === 0 || streams >= lanes;
  }
  return { sharesLanes, fillsLanes };
}

/** The most lanes that any active stream's algorithm has. */
export function widestRegister(): number {
  let widest = 1;
  for (const [algorithm, streams] of streamsByAlgorithm) {
    if (streams > 0) widest = Math.max(widest, laneWidth(algorithm));
  }
  return widest;
}

let cores: number | undefined;
let otherThreads: number | undefined;
let sampleAtMs = 0;

/** The threads of the machine that want a core just now, but for this one and our lane threads. */
function countOtherThreads(): number {
  try {
    const running = Number.parseInt(readFileSync('/proc/loadavg', 'latin1').split(' ')[3]!, 10);
    return Math.max(0, running - 1 - loadAddon()!.describeLanes(0).busyThreads) || 0;
  } catch {
    return 0;
  }
}

/** Whether another thread of ours would only take its time from someone else's. */
export function isMachineBusy(nowMs: number): boolean {
  cores ??= nodeOs().availableParallelism();
  if (nowMs >= sampleAtMs) {
    const sample = countOtherThreads();
    const before = otherThreads ?? sample;
    otherThreads = before + LOAD_SMOOTHING * (sample - before);
    sampleAtMs = nowMs + Math.min(MAX_LOAD_SAMPLE_MS, LOAD_SAMPLE_MS * (1 + (sample / cores) ** 2));
  }
  return cores === 1 || otherThreads! > BUSY_FROM_THREADS_PER_CORE * cores;
}
