import { usableCpus } from './cpus.js';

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
