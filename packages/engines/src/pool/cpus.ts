import { readFileSync } from 'node:fs';
import { nodeOs } from '#system';

function readWords(path: string): number[] {
  try {
    return readFileSync(path, 'utf8').split(' ').map(Number);
  } catch {
    return [];
  }
}

/** The tightest quota, in CPUs, of a control group and of those above it. */
function quotaAlong(group: string, readQuota: (folder: string) => number[]): number {
  let tightest = Number.POSITIVE_INFINITY;
  for (const parts = group.split('/'); parts.length > 0; parts.pop()) {
    const [quota = 0, period = 0] = readQuota(parts.join('/'));
    if (quota > 0 && period > 0) tightest = Math.min(tightest, quota / period);
  }
  return tightest;
}

/** The CPUs that the process's control groups allow, version 1 or 2. `root` is for tests. */
export function cgroupCpus(root = ''): number {
  let memberships: string;
  try {
    memberships = readFileSync(`${root}/proc/self/cgroup`, 'utf8');
  } catch {
    return Number.POSITIVE_INFINITY;
  }
  const mount = `${root}/sys/fs/cgroup`;
  const legacy = /^\d+:(?:[^:]*,)?cpu(?:,[^:]*)?:(.*?)\/?$/m.exec(memberships)?.[1];
  if (legacy !== undefined) {
    return quotaAlong(legacy, (folder) =>
      ['quota', 'period'].flatMap((name) => readWords(`${mount}/cpu${folder}/cpu.cfs_${name}_us`)),
    );
  }
  const unified = /^0::(.*?)\/?$/m.exec(memberships)?.[1] ?? '';
  return quotaAlong(unified, (folder) => readWords(`${mount}${folder}/cpu.max`));
}

let cpus: number | undefined;

/** The CPUs that the process may really use: its affinity, cut by its quota. */
export function usableCpus(): number {
  cpus ??= Math.min(nodeOs().availableParallelism(), Math.ceil(cgroupCpus()));
  return cpus;
}

export const MAX_THREADS = 1024;

const claims = new Set<{ readonly threads: number }>();

/** The pool is the process's own, so the greatest claim holds for all its work. */
export function threadLimit(): number {
  let limit = 0;
  for (const { threads } of claims) limit = Math.max(limit, threads);
  return limit || usableCpus();
}

/** Returns the function that gives the claim up. */
export function claimThreads(threads: number = usableCpus()): () => void {
  const claim = { threads };
  claims.add(claim);
  return () => claims.delete(claim);
}
