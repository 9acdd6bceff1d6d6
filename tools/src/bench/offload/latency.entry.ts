// Makes 1 MiB requests of the daemon, one at a time, and prints their p99 in milliseconds.
import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { digest } from '#sdk';

const data = Buffer.alloc(1024 * 1024, 'latency');
const expected = createHash('sha256').update(data).digest();

async function timeRequest(): Promise<number> {
  const startedMs = performance.now();
  const found = await digest('sha256', data, { offload: 'always' });
  if (!found.equals(expected)) throw new Error('The digest is wrong');
  return performance.now() - startedMs;
}

await timeRequest();
const times: number[] = [];
while (times.length < Number(process.argv[2])) times.push(await sleep(3).then(timeRequest));
console.log(times.sort((a, b) => a - b)[Math.ceil(times.length * 0.99) - 1]);
