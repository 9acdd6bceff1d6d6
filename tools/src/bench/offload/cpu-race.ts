// A race that reports CPU time beside wall time.
import { readFileSync } from 'node:fs';
import {
  type Bench,
  type BenchDaemon,
  type Contender,
  type Finding,
  median,
  race,
  type Sample,
  versus,
} from '#tools/bench';

const TICKS_PER_SECOND = 100;
// In /proc/PID/stat, counted from the field after the name.
const OWN_TIME_FIELD = 11;
const CHILD_TIME_FIELD = 13;

export interface CpuContender {
  readonly name: string;
  /** Its CPU time counts with the contender's own. */
  readonly daemon?: BenchDaemon | undefined;
  run(): Promise<Sample & { readonly cpuSeconds: number }>;
}

/** One of ours, with what its lines of the table say. */
export interface Entrant extends CpuContender {
  readonly work: string;
  readonly wallAtLeast?: number;
  readonly cpuAtLeast?: number;
  readonly headline?: string;
}

function statSeconds(pid: number, field: number): number {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .split(') ')[1]!
    .split(' ')
    .slice(field);
  return (Number(user) + Number(system)) / TICKS_PER_SECOND;
}

/** Of all the threads of a running process. */
export function cpuSecondsOf(pid: number): number {
  return statSeconds(pid, OWN_TIME_FIELD);
}

/** For a contender that runs programs to their end. */
export function withChildCpu(contender: Contender, daemon?: BenchDaemon): CpuContender {
  return {
    name: contender.name,
    daemon,
    async run() {
      const before = statSeconds(process.pid, CHILD_TIME_FIELD);
      const sample = await contender.run();
      return { ...sample, cpuSeconds: statSeconds(process.pid, CHILD_TIME_FIELD) - before };
    },
  };
}

export async function raceWithCpu(
  bench: Bench,
  bytes: number,
  entrants: readonly Entrant[],
  peer: CpuContender,
): Promise<Finding[]> {
  const cpuTimes = new Map<CpuContender, number[]>();
  const counted = (contender: CpuContender) => ({
    name: contender.name,
    async run() {
      const daemonSeconds = () => (contender.daemon ? cpuSecondsOf(contender.daemon.pid) : 0);
      const before = daemonSeconds();
      const sample = await contender.run();
      const seconds = sample.cpuSeconds + daemonSeconds() - before;
      cpuTimes.set(contender, [...(cpuTimes.get(contender) ?? []), seconds]);
      return sample;
    },
  });
  const result = await race(bench, { ours: entrants.map(counted), peers: [counted(peer)] });
  const cpuOf = (contender: CpuContender) => ({
    name: contender.name,
    seconds: median(cpuTimes.get(contender)!),
    peakBytes: undefined,
  });
  return entrants.flatMap((entrant, index) => {
    const { work, wallAtLeast, cpuAtLeast, headline } = entrant;
    return [
      versus(work, result.ours[index]!, result.peer, { bytes, atLeast: wallAtLeast, headline }),
      versus(`${work}: CPU time`, cpuOf(entrant), cpuOf(peer), { atLeast: cpuAtLeast }),
    ];
  });
}
