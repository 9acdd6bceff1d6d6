import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism, cpus, homedir, type } from 'node:os';
import { delimiter, join } from 'node:path';

export const CORES = availableParallelism();

/** Corpora and saved results. Outside the package, so that every checkout shares them. */
export const CACHE =
  process.env.DIGESTD_BENCH_CACHE ??
  join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'digestd-bench');

const cpuInfo = existsSync('/proc/cpuinfo') ? readFileSync('/proc/cpuinfo', 'utf8') : '';

function cpuField(name: string): string | undefined {
  return new RegExp(`^${name}\\s*: (.*)$`, 'm').exec(cpuInfo)?.[1];
}

const CPU_FLAGS = new Set((cpuField('flags') ?? cpuField('Features'))?.split(' '));
const FEATURES = { avx512f: 'AVX-512', avx2: 'AVX2', sha_ni: 'SHA-NI', asimd: 'NEON' };

/** The target that fits this CPU. */
export function byCpu(withAvx512: number, without: number): number {
  return CPU_FLAGS.has('avx512f') ? withAvx512 : without;
}

export function describeMachine(): string {
  const family = cpuField('cpu family');
  const traits = [
    ...(family ? [`family ${family}, model ${cpuField('model')}`] : []),
    ...Object.entries(FEATURES).flatMap(([flag, name]) => (CPU_FLAGS.has(flag) ? [name] : [])),
  ];
  const cpu = `${cpus()[0]?.model.trim()} (${traits.join(', ') || process.arch})`;
  return `${cpu}, ${CORES} cores, ${type()}, Node ${process.versions.node}`;
}

export function isInstalled(program: string): boolean {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  return folders.some((folder) => existsSync(join(folder, program)));
}
