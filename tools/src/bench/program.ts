import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isInstalled } from './machine.js';

export type Argv = readonly [program: string, ...args: string[]];

export interface ProgramOptions {
  /** Added to the benchmark's own environment. */
  readonly env?: Readonly<Record<string, string>>;
  readonly cwd?: string;
  /** Exit statuses that are no failure. Only 0 by default. */
  readonly statuses?: readonly number[];
  /** Kills the program and its children, and rejects. */
  readonly signal?: AbortSignal | undefined;
}

export interface ProgramResult {
  /** From before the process starts until it has ended. */
  readonly seconds: number;
  /** The resident size of its largest process, where GNU time is installed. */
  readonly peakBytes: number | undefined;
  readonly stdout: string;
}

const DIST = new URL('..', import.meta.resolve('#tools/bench'));
const HAS_GNU_TIME = process.platform === 'linux' && isInstalled('time');

export function digestdArgv(...args: string[]): Argv {
  return [process.execPath, fileURLToPath(new URL('cli/main.js', DIST)), ...args];
}

/** Runs `NAME.entry.ts`, from anywhere under `tools/src`, in a Node process of its own. */
export function entryArgv(name: string, ...args: string[]): Argv {
  return [process.execPath, fileURLToPath(new URL(`tools/${name}.entry.js`, DIST)), ...args];
}

const running = new Set<ChildProcess>();

function killGroup({ pid }: ChildProcess): void {
  try {
    if (pid) process.kill(-pid, 'SIGKILL');
  } catch {
    // It has just ended.
  }
}

/** Programs run in groups of their own, which the terminal's Ctrl-C does not reach. */
export function killPrograms(): void {
  for (const child of running) killGroup(child);
}

/** Runs a program to its end. Output goes to files, so that no reader competes for a core. */
export async function runProgram(argv: Argv, options: ProgramOptions = {}): Promise<ProgramResult> {
  const { env, cwd, statuses = [0], signal } = options;
  const folder = mkdtempSync(join(tmpdir(), 'digestd-bench-'));
  const read = (name: string) => readFileSync(join(folder, name), 'utf8');
  const outputs = ['stdout', 'stderr'].map((name) => openSync(join(folder, name), 'w'));
  const [program, ...args]: Argv = HAS_GNU_TIME
    ? ['time', '--quiet', '--format=%M', `--output=${join(folder, 'peak')}`, ...argv]
    : argv;

  const startedMs = performance.now();
  const child = spawn(program, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ['ignore', ...outputs],
    detached: true,
  });
  const kill = () => killGroup(child);
  running.add(child);
  signal?.addEventListener('abort', kill);
  try {
    const [status, killedBy] = await once(child, 'exit');
    const seconds = (performance.now() - startedMs) / 1000;
    if (!statuses.includes(status)) {
      const said = read('stderr').slice(0, 2000);
      throw new Error(`${argv.join(' ').slice(0, 300)} ended with ${status ?? killedBy}\n${said}`);
    }
    const peakBytes = HAS_GNU_TIME ? Number(read('peak')) * 1024 : undefined;
    return { seconds, peakBytes, stdout: read('stdout') };
  } finally {
    running.delete(child);
    signal?.removeEventListener('abort', kill);
    for (const fd of outputs) closeSync(fd);
    rmSync(folder, { recursive: true });
  }
}
