import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { digestdArgv } from './program.js';
import type { Bench } from './suite.js';

export interface BenchDaemon {
  readonly pid: number;
  readonly socket: string;
  /** For the clients that should find it. */
  readonly env: { readonly DIGESTD_SOCKET: string };
  /** The most that it has had resident since it started. */
  peakBytes(): number;
  residentBytes(): number;
}

/** A daemon that lives until the row ends. */
export async function startDaemon(bench: Bench, ...flags: string[]): Promise<BenchDaemon> {
  const socket = join(mkdtempSync(join(bench.scratch, 'daemon-')), 'digestd.sock');
  const [program, ...args] = digestdArgv('serve', '--socket', socket, ...flags);
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  const closed = once(child, 'close');
  bench.defer(() => child.kill('SIGKILL') && closed);

  await new Promise<void>((resolve, reject) => {
    let log = '';
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      log = log.slice(-2000) + text;
      if (log.includes('listening')) resolve();
    });
    closed.then(() => reject(new Error(`The daemon did not start\n${log}`)), reject);
  });

  const memory = (field: string) => () => {
    const status = readFileSync(`/proc/${child.pid}/status`, 'utf8');
    return Number(new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(status)?.[1]) * 1024;
  };
  return {
    pid: child.pid!,
    socket,
    env: { DIGESTD_SOCKET: socket },
    peakBytes: memory('VmHWM'),
    residentBytes: memory('VmRSS'),
  };
}
