// Feeds many streams at once, a chunk for each turn of the loop, as sockets would.
import { createHash } from 'node:crypto';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setImmediate as turn } from 'node:timers/promises';
import { DigestContext, MultiDigestContext, type OffloadMode } from '#sdk';
import { answerOnCue } from './processes.js';

const CHUNK_BYTES = 64 * 1024;
/** Each chunk starts elsewhere in its buffer, so that none repeats the one before. */
const SHIFTS = 61;

export interface StreamLoad {
  readonly way: OffloadMode | 'node:crypto';
  readonly algorithms: readonly string[];
  readonly isMulti?: boolean;
  readonly streams: number;
  readonly streamBytes: number;
  /** How many messages each stream hashes, one after another. */
  readonly messages: number;
  /** Hashes a sixteenth first, unmeasured, and measures the event loop's delay. */
  readonly isWarm?: boolean;
}

interface Context {
  update(data: Buffer): unknown;
  final(): Buffer | Promise<Buffer | Buffer[]>;
}

const load: StreamLoad = JSON.parse(process.argv[2]!);

function start(): Context[] {
  const { way, algorithms } = load;
  if (way === 'node:crypto') {
    const hashes = algorithms.map((name) => createHash(name));
    return hashes.map((hash) => ({
      update: (data) => void hash.update(data),
      final: () => hash.digest(),
    }));
  }
  if (load.isMulti) return [new MultiDigestContext(algorithms, { offload: way })];
  return algorithms.map((name) => new DigestContext(name, { offload: way }));
}

// Plain loops in a function of their own, or V8 takes a tenth of the run to compile the benchmark.
async function feed(
  contexts: Context[],
  chunks: Buffer[],
  first: number,
  count: number,
): Promise<void> {
  for (let position = first; position < first + count; position++) {
    const chunk = chunks[position % SHIFTS]!;
    for (let index = 0; index < contexts.length; index++) await contexts[index]!.update(chunk);
    await turn();
  }
}

async function hashStream(index: number, bytes: number): Promise<Buffer[]> {
  const source = Buffer.alloc(CHUNK_BYTES + SHIFTS, `stream ${index} of ${process.argv[3]}`);
  const chunks = Array.from({ length: SHIFTS }, (_, shift) =>
    source.subarray(shift, shift + CHUNK_BYTES),
  );
  const digests: Buffer[] = [];
  for (let message = 0; message < load.messages; message++) {
    const contexts = start();
    await feed(contexts, chunks, message, bytes / CHUNK_BYTES);
    for (const context of contexts) digests.push(...[await context.final()].flat());
  }
  return digests;
}

async function hashAll(bytes: number): Promise<string> {
  const streams = Array.from({ length: load.streams }, (_, index) => hashStream(index, bytes));
  return Buffer.concat((await Promise.all(streams)).flat()).toString('hex');
}

if (load.isWarm) await hashAll(load.streamBytes / 16);
answerOnCue(async () => {
  const delay = load.isWarm ? monitorEventLoopDelay({ resolution: 1 }) : undefined;
  delay?.enable();
  const answer = await hashAll(load.streamBytes);
  return { answer, delayMs: delay && delay.percentile(99) / 1e6 };
});
