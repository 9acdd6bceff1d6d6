import type { BenchDaemon } from './daemon.js';
import { type Argv, type ProgramOptions, runProgram } from './program.js';

export interface Sample {
  readonly seconds: number;
  readonly peakBytes?: number | undefined;
  /** What was computed, such as a digest. All in a race that give one must give the same. */
  readonly answer?: string | undefined;
}

export interface Contender {
  readonly name: string;
  /** `signal` tells a peer that it has lost, and may stop. */
  run(signal?: AbortSignal): Promise<Sample>;
}

export interface CommandOptions extends Omit<ProgramOptions, 'signal'> {
  readonly answer?: (stdout: string) => string;
  /** The command is pointed at this daemon, whose memory counts with its own. */
  readonly daemon?: BenchDaemon;
}

/** A whole process, start-up included. */
export function command(name: string, argv: Argv, options: CommandOptions = {}): Contender {
  const { answer, daemon } = options;
  const env = { ...daemon?.env, ...options.env };
  return {
    name,
    async run(signal) {
      const { seconds, peakBytes, stdout } = await runProgram(argv, { ...options, env, signal });
      return {
        seconds,
        peakBytes: peakBytes && peakBytes + (daemon?.peakBytes() ?? 0),
        answer: answer?.(stdout),
      };
    },
  };
}

/** A process that times its own work, and prints `{ seconds, answer }` as JSON. */
export function selfTimed(name: string, argv: Argv, options: CommandOptions = {}): Contender {
  const whole = command(name, argv, { ...options, answer: (stdout) => stdout });
  return {
    name,
    async run() {
      const { peakBytes, answer } = await whole.run();
      return { peakBytes, ...JSON.parse(answer!) };
    },
  };
}

/** A call in the benchmark's own process. What it returns is its answer. */
export function inProcess(
  name: string,
  work: () => Promise<string | undefined> | string | undefined,
): Contender {
  return {
    name,
    async run() {
      const startedMs = performance.now();
      const answer = await work();
      return { seconds: (performance.now() - startedMs) / 1000, answer };
    },
  };
}
