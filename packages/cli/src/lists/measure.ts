import { statSync } from 'node:fs';
import type { Batches, HashOptions } from '#integrity/source';
import type { ScanFile } from '#sdk';
import { pathOf } from '#system/files';
import type { Progress } from '../terminal/progress.js';

type Items = Batches<{ readonly kind: string }>;

const START_AFTER_MS = 500;
const WORK_SLICE_MS = 50;
const MOST_FILES_TO_SIZE = 250_000;

/** Never keeps the process alive, so the measuring ends with the job. */
function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms).unref());
}

async function total(items: Items, weigh: (file: ScanFile) => number): Promise<number> {
  let sum = 0;
  let sliceEndMs = Date.now() + WORK_SLICE_MS;
  for await (const batch of items) {
    for (const item of batch) if (item.kind === 'file') sum += weigh(item as ScanFile);
    if (Date.now() < sliceEndMs) continue;
    await pause(0);
    sliceEndMs = Date.now() + WORK_SLICE_MS;
  }
  return sum;
}

/** Not a number for a pipe or a device, whose end nobody knows. */
function sizeOf(file: ScanFile): number {
  try {
    const stat = statSync(file.opening === 'stdin' ? '/dev/stdin' : pathOf(file));
    return stat.isFile() ? stat.size : stat.isDirectory() ? 0 : Number.NaN;
  } catch {
    return 0;
  }
}

/**
 * Gives the progress bar its totals, by going over the job's files beside the job: first their
 * count, which is quick, then their bytes. A job that ends soon, or that nobody watches, pays nothing.
 */
export async function measureInBackground(progress: Progress, items: () => Items): Promise<void> {
  if (!progress.isEnabled) return;
  await pause(START_AFTER_MS);
  try {
    const totalFiles = await total(items(), () => 1);
    if (totalFiles > 1) progress.update({ totalFiles });
    // Among this many, the count tells the time left well enough, and a `stat` of each would show.
    if (totalFiles < MOST_FILES_TO_SIZE)
      progress.update({ totalBytes: await total(items(), sizeOf) });
  } catch {
    // The job reports its own failures. The bar does without the time left.
  }
}

/** Makes `options` report to the bar, if anybody sees it. */
export function withProgress<Options extends HashOptions>(
  options: Options,
  progress: Progress,
): Options {
  const onProgress = (bytes: number) => progress.update({ bytes });
  return progress.isEnabled ? { ...options, onProgress } : options;
}
