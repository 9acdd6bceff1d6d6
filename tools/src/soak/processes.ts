import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import type { ClientPlan, ClientReport } from './plan.js';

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

const opensslConfigIn = (folder: string) => join(folder, 'openssl.cnf');

export function writeOpensslConfig(folder: string): void {
  const argv = [fileURLToPath(new URL('cli/main.js', DIST)), 'openssl-config'];
  writeFileSync(opensslConfigIn(folder), execFileSync(process.execPath, argv));
}

export function launchClient(
  socket: string,
  plan: ClientPlan,
  onReport: (report: ClientReport) => void,
): Running {
  const forModule = {
    OPENSSL_CONF: opensslConfigIn(plan.folder),
    // So that a daemon's death finds streams under way.
    DIGESTD_OFFLOAD: plan.isDaemonKilled ? 'always' : 'auto',
  };
  const env = { DIGESTD_SOCKET: socket, ...(plan.kind === 'module' && forModule) };
  const client = launch('tools/soak-client.entry.js', [JSON.stringify(plan)], env);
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
