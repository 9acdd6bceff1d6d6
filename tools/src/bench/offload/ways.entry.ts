// One caller hashes each size by each way in turn. Prints the seconds for a call: the median
// of its wall time, and the mean of its CPU time, the daemon's included.
import { truncateSync, writeFileSync } from 'node:fs';
import { digest, digestFile, type OffloadMode } from '#sdk';
import { median } from '#tools/bench';
import { cpuSecondsOf } from './cpu-race.js';

const WAYS: readonly OffloadMode[] = ['auto', 'never', 'always'];
const SAMPLE_MS = 8;
const ROUNDS = 21;
const LARGE_ROUNDS = 3;
const LARGE_BYTES = 256 * 1024 * 1024;

export type WayTimes = Record<'wall' | 'cpu', Record<OffloadMode, number>>;

const [kind, daemonPid, path = '', ...texts] = process.argv.slice(2);

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6 + cpuSecondsOf(Number(daemonPid));
}

async function timeCalls(call: () => Promise<unknown>) {
  const cpuBefore = cpuSeconds();
  const startedMs = performance.now();
  let calls = 0;
  do {
    await call();
    calls++;
  } while (performance.now() - startedMs < SAMPLE_MS);
  const wall = (performance.now() - startedMs) / 1000 / calls;
  return { wall, cpu: (cpuSeconds() - cpuBefore) / calls };
}

async function compare(
  rounds: number,
  call: (offload: OffloadMode) => Promise<Buffer>,
): Promise<WayTimes> {
  const walls: Record<OffloadMode, number[]> = { auto: [], never: [], always: [] };
  const cpu = { auto: 0, never: 0, always: 0 };
  const answers = new Set<string>();
  for (let round = 0; round < rounds; round++) {
    // What ran just before decides which core a thread wakes on, so the order changes.
    for (const way of round % 2 === 0 ? WAYS : [WAYS[1]!, WAYS[0]!, WAYS[2]!]) {
      const sample = await timeCalls(async () => answers.add((await call(way)).toString('hex')));
      walls[way].push(sample.wall);
      cpu[way] += sample.cpu / rounds;
    }
  }
  if (answers.size !== 1) throw new Error('The ways disagree');
  return {
    wall: { auto: median(walls.auto), never: median(walls.never), always: median(walls.always) },
    cpu,
  };
}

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
