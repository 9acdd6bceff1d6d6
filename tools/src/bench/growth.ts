// How time and memory grow from 100,000 files to a million.
import { closeSync, mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import type { Contender } from './contender.js';
import type { Finding } from './finding.js';
import { race, shareOf } from './race.js';
import type { Bench } from './suite.js';

const GROWTH = 10;
const MOST_TIME_GROWTH = 12;
const MEMORY_LIMIT_MB = 300;
const FILES_PER_FOLDER = 1000;

export function growthCounts(bench: Bench): [few: number, many: number] {
  const few = bench.quick ? 1000 : 100_000;
  return [few, GROWTH * few];
}

/** Empty files, which take no blocks. Hard links would not do: a scan reads those once. */
export function emptyFiles(root: string, shape: 'flat' | 'nested', count: number): string {
  for (let index = 0; index < count; index++) {
    const folder = shape === 'flat' ? root : join(root, `${Math.floor(index / FILES_PER_FOLDER)}`);
    if (index % FILES_PER_FOLDER === 0) mkdirSync(folder, { recursive: true });
    closeSync(
      openSync(join(folder, `${(Math.imul(index, 0x9e3779b1) >>> 0).toString(16)}.tiff`), 'w'),
    );
  }
  return root;
}

/** Races one job on each of `growthCounts`. */
export async function growth(
  bench: Bench,
  work: string,
  small: Contender,
  large: Contender,
): Promise<Finding[]> {
  const [from, to] = growthCounts(bench).map((count) => count.toLocaleString('en-US'));
  const run = async () => ({ ...(await small.run()), answer: undefined });
  const { ours, peer } = await race(bench, { ours: [large], peers: [{ name: small.name, run }] });
  const label = `${work}: time for ${to} files, against that for ${from}`;
  const time = shareOf(label, ours[0]!, peer, MOST_TIME_GROWTH);
  const { peakBytes } = ours[0]!;
  if (peakBytes === undefined) return [time];
  const memory: Finding = {
    work: `${work}: peak memory for ${to} files`,
    ours: { value: peakBytes / 1e6, unit: 'MB' },
    target: { atMost: MEMORY_LIMIT_MB },
  };
  return [time, memory];
}
