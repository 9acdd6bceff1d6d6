// One caller hashes each size by each way in turn. Prints the median seconds for a call.
import { truncateSync, writeFileSync } from 'node:fs';
import { digest, digestFile, type OffloadMode } from '#sdk';
import { median } from '../race.js';

const WAYS: readonly OffloadMode[] = ['auto', 'never', 'always'];
const SAMPLE_MS = 8;
const ROUNDS = 21;
const LARGE_ROUNDS = 3;
const LARGE_BYTES = 256 * 1024 * 1024;

export type WayTimes = Record<OffloadMode, number>;

async function secondsPerCall(call: () => Promise<unknown>): Promise<number> {
  const startedMs = performance.now();
  let calls = 0;
  do {
    await call();
    calls++;
  } while (performance.now() - startedMs < SAMPLE_MS);
  return (performance.now() - startedMs) / 1000 / calls;
}

async function compare(rounds: number, call: (offload: OffloadMode) => Promise<Buffer>) {
  const samples: Record<OffloadMode, number[]> = { auto: [], never: [], always: [] };
  const answers = new Set<string>();
  for (let round = 0; round < rounds; round++) {
    // What ran just before decides which core a thread wakes on, so the order changes.
    for (const way of round % 2 === 0 ? WAYS : [WAYS[1]!, WAYS[0]!, WAYS[2]!]) {
      const hash = async () => answers.add((await call(way)).toString('hex'));
      samples[way].push(await secondsPerCall(hash));
    }
  }
  if (answers.size !== 1) throw new Error('The ways disagree');
  return Object.fromEntries(WAYS.map((way) => [way, median(samples[way])]));
}

const [kind, path = '', ...texts] = process.argv.slice(2);
const sizes = texts.map(Number).sort((a, b) => b - a);
const data = Buffer.alloc(sizes[0]!, 'ways');
if (kind === 'file') writeFileSync(path, data);
const times: Record<number, unknown> = {};
for (const size of sizes) {
  if (kind === 'file') truncateSync(path, size);
  const bytes = data.subarray(0, size);
  times[size] = await compare(size >= LARGE_BYTES ? LARGE_ROUNDS : ROUNDS, (offload) =>
    kind === 'file'
      ? digestFile('sha256', path, { offload })
      : digest('sha256', bytes, { offload }),
  );
}
console.log(JSON.stringify(times));
