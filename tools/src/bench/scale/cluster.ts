import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { type Argv, type Bench, digestdArgv } from '#tools/bench';

/** Resolves once the program has printed `sign`. It lives until the row ends. */
function startService(bench: Bench, [program, ...args]: Argv, sign: string): Promise<void> {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'] });
  const closed = once(child, 'close');
  bench.defer(() => child.kill('SIGKILL') && closed);
  return new Promise((resolve, reject) => {
    let log = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (text) => {
        log = log.slice(-2000) + text;
        if (log.includes(sign)) resolve();
      });
    }
    closed.then(() => reject(new Error(`${program} did not start\n${log}`)), reject);
  });
}

export function usableCpus(): number[] {
  const list = /^Cpus_allowed_list:\s*(.*)/m.exec(readFileSync('/proc/self/status', 'utf8'))![1]!;
  return list.split(',').flatMap((range) => {
    const [first = 0, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, at) => first + at);
  });
}

export interface WorkerSetup {
  readonly cpu?: number | undefined;
  readonly flags?: readonly string[];
}

/** A server of its own, with these workers. Gives its URL. */
export async function startCluster(
  bench: Bench,
  root: string,
  workers: readonly WorkerSetup[],
): Promise<string> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  const settings = [
    '--bind',
    '127.0.0.1',
    '--port',
    `${port}`,
    '--save',
    '',
    '--dir',
    bench.scratch,
  ];
  await startService(bench, ['redis-server', ...settings], 'Ready to accept');
  const url = `redis://127.0.0.1:${port}`;
  for (const { cpu, flags = [] } of workers) {
    const argv = digestdArgv('worker', '--queue', url, '--root', root, '--offload=never', ...flags);
    await startService(
      bench,
      cpu === undefined ? argv : ['taskset', '-c', `${cpu}`, ...argv],
      'is ready',
    );
  }
  return url;
}
