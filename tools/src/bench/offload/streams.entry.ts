// Feeds many streams at once, a chunk for each turn of the loop, as sockets would.
import { createHash } from 'node:crypto';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setImmediate as turn } from 'node:timers/promises';
import { DigestContext, type OffloadMode } from '#sdk';

const CHUNK_BYTES = 64 * 1024;

const [way, ...counts] = process.argv.slice(2);
const [streams = 0, streamBytes = 0] = counts.map(Number);
const source = Buffer.alloc(CHUNK_BYTES + streams, 'streams');

function start() {
  if (way !== 'node:crypto') return new DigestContext('sha256', { offload: way as OffloadMode });
  const hash = createHash('sha256');
  return { update: (data: Buffer) => void hash.update(data), final: () => hash.digest() };
}

async function hashStream(index: number, bytes: number): Promise<Buffer> {
  const context = start();
  const chunk = source.subarray(index, index + CHUNK_BYTES);
  for (let done = 0; done < bytes; done += CHUNK_BYTES) {
    await context.update(chunk);
    await turn();
  }
  return context.final();
}

function hashAll(bytes: number): Promise<Buffer[]> {
  return Promise.all(Array.from({ length: streams }, (_, index) => hashStream(index, bytes)));
}

await hashAll(streamBytes / 16);
const delay = monitorEventLoopDelay({ resolution: 1 });
delay.enable();
const startedMs = performance.now();
const answer = Buffer.concat(await hashAll(streamBytes)).toString('hex');
const seconds = (performance.now() - startedMs) / 1000;
console.log(JSON.stringify({ seconds, answer, delayMs: delay.percentile(99) / 1e6 }));
