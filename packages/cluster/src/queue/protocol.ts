// The protocol is in docs/scale-formats.md. Each reader gives undefined for what it cannot use.
import { createHash } from 'node:crypto';
import type { Stamp } from '#cluster/shard';
import type { ByteString } from '#system';

export const VERSION = 1;
export const KEY_PREFIX = 'digestd';
export const RUNS_KEY = `${KEY_PREFIX}:runs`;
export const BEAT_MS = 250;
export const MIN_LEASE_MS = 1000;
export const MAX_LEASE_MS = 3_600_000;
export const MAX_BATCH_FILES = 1024;
/** A worker may hold each folder of a batch open. */
export const MAX_BATCH_FOLDERS = 64;
export const MAX_SLOTS = 512;

export function runKeys(run: string) {
  const stem = `${KEY_PREFIX}:run:${run}`;
  return { notice: stem, workers: `${stem}:workers`, answers: `${stem}:answers` };
}

export type StampedFile = readonly [key: ByteString, stamp: Stamp];

/** A coordinator's call for workers. It expires unless it is renewed. */
export interface Notice {
  readonly version: number;
  /** The real path of the tree on the coordinator's host, with a final `/`. */
  readonly base: ByteString;
  /** A worker that sees none of these has the wrong mount. */
  readonly witnesses: readonly StampedFile[];
  readonly leaseMs: number;
  readonly bypassCache: boolean;
  /** The reason, by the worker's id. */
  readonly refused: Readonly<Record<string, string>>;
}

export interface Presence {
  readonly version: number;
  readonly state: 'working' | 'busy' | 'refused';
  readonly reason?: string;
  /** Differs each time, so that no two clocks need agree. */
  readonly beat: number;
  /** How many batches it takes at once, and the ids of those that it has. */
  readonly slots: number;
  readonly holding: readonly number[];
  /** Of unfinished files too. */
  readonly bytesRead: number;
}

export interface Batch {
  readonly version: number;
  readonly id: number;
  readonly algorithms: readonly string[];
  readonly files: readonly StampedFile[];
}

export interface Answer {
  readonly version: number;
  readonly id: number;
  readonly worker: string;
  /** For each file its digests, or `!` and why the worker has none. */
  readonly outcomes: readonly string[];
  readonly check: string;
}

type Test = (value: unknown) => boolean;
const isText: Test = (value) => typeof value === 'string';
const isCount: Test = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
const listOf = (test: Test) => (value: unknown) =>
  Array.isArray(value) && value.length <= MAX_BATCH_FILES && value.every(test);
const isFiles = listOf((file) => listOf(isText)(file) && (file as unknown[]).length === 2);

function read<Message>(text: unknown, tests: Record<string, Test>): Message | undefined {
  try {
    const value = JSON.parse(text as string);
    const fits = Object.entries(tests).every(([name, test]) => test(value[name]));
    return fits && value.version === VERSION ? value : undefined;
  } catch {
    return undefined;
  }
}

export function readNotice(text: unknown): Notice | undefined {
  return read(text, {
    base: isText,
    witnesses: isFiles,
    leaseMs: (ms) => isCount(ms) && Number(ms) >= MIN_LEASE_MS && Number(ms) <= MAX_LEASE_MS,
    bypassCache: (value) => typeof value === 'boolean',
    refused: (value) =>
      (value as object).constructor === Object && Object.values(value as object).every(isText),
  });
}

export function readPresence(text: unknown): Presence | undefined {
  return read(text, {
    state: (state) => state === 'working' || state === 'busy' || state === 'refused',
    reason: (reason) => isText(reason ?? ''),
    beat: isCount,
    slots: (slots) => isCount(slots) && Number(slots) <= MAX_SLOTS,
    holding: listOf(isCount),
    bytesRead: isCount,
  });
}

export function readBatch(text: unknown): Batch | undefined {
  return read(text, { id: isCount, algorithms: listOf(isText), files: isFiles });
}

export function readAnswer(text: unknown): Answer | undefined {
  return read(text, { id: isCount, worker: isText, outcomes: listOf(isText), check: isText });
}

/** Ties the outcomes to the very batch that was sent, against damage on the way there or back. */
export function checkOf(batchText: string, outcomes: readonly string[]): string {
  return createHash('sha256').update(batchText).update(JSON.stringify(outcomes)).digest('hex');
}

export function answerTo(
  batchText: string,
  id: number,
  worker: string,
  outcomes: string[],
): Answer {
  return { version: VERSION, id, worker, outcomes, check: checkOf(batchText, outcomes) };
}

/** Another process's words, made harmless for a terminal. */
export function printable(text: string): string {
  return text.slice(0, 500).replace(/[\p{C}\u2028\u2029]/gu, '?');
}
