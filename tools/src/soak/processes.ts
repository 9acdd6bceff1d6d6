import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import type { ClientReport } from './plan.js';

const DIST = new URL('..', import.meta.resolve('#tools/soak'));

export interface Running {
  readonly child: ChildProcess;
  /** Its exit status, or its signal. */
  readonly ended: Promise<number | string>;
}

function launch(file: string, args: string[], env: Record<string, string>): Running {
  const argv = [fileURLToPath(new URL(file, DIST)), ...args];
  const child = spawn(process.execPath, argv, { env: { ...process.env, ...env } });
  return { child, ended: once(child, 'close').then(([status, signal]) => status ?? signal) };
}

export async function launchDaemon(socket: string, config: string): Promise<Running> {
  const daemon = launch('cli/main.js', ['serve', '--socket', socket], { DIGESTD_CONF: config });
  let log = '';
  await new Promise<void>((resolve, reject) => {
    daemon.child.stderr!.on('data', (text) => {
      log = log.slice(-2000) + text;
      if (log.includes('listening')) resolve();
    });
    void daemon.ended.then(() => reject(new Error(`The daemon did not start: ${log}`)));
  });
  return daemon;
}

export function launchClient(
  socket: string,
  args: string[],
  onReport: (report: ClientReport) => void,
): Running {
  const client = launch('tools/soak-client.entry.js', args, { DIGESTD_SOCKET: socket });
  createInterface(client.child.stdout!).on('line', (line) => onReport(JSON.parse(line)));
  createInterface(client.child.stderr!).on('line', (line) =>
    onReport({ calls: 0, problems: [line] }),
  );
  return client;
}

export async function kill({ child, ended }: Running): Promise<void> {
  child.kill('SIGKILL');
  await ended;
}
