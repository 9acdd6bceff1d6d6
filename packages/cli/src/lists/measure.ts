import type { Batches, FileItem, HashOptions } from '#integrity/sum';
import type { Progress } from '../terminal/progress.js';

const START_AFTER_MS = 500;

function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms).unref());
}

/**
 * Gives the progress bar its totals, by going over the job's files a second time, beside the job.
 * A job that ends soon, or that nobody watches, pays nothing.
 */
export async function measureInBackground(
  progress: Progress,
  items: () => Batches<{ readonly kind: string }>,
): Promise<void> {
  if (!progress.isEnabled) return;
  const { statSync } = process.getBuiltinModule('node:fs');
  let totalBytes = 0;
  let totalFiles = 0;
  await pause(START_AFTER_MS);
  try {
    for await (const batch of items()) {
      for (const file of batch.filter((item): item is FileItem => item.kind === 'file')) {
        totalFiles++;
        const stat = statSync(file.stream === 'stdin' ? '/dev/stdin' : file.path, {
          throwIfNoEntry: false,
        });
        if (stat && !stat.isFile() && !stat.isDirectory()) return;
        totalBytes += stat?.size ?? 0;
      }
      await pause(0);
    }
    progress.update({ totalBytes, totalFiles });
  } catch {
    // The job reports its own failures. The bar does without the time left.
  }
}

/** Makes `options` report to the bar, if anybody sees it. */
export function withProgress<Options extends HashOptions>(
  options: Options,
  progress: Progress,
): Options {
  return progress.isEnabled
    ? { ...options, onProgress: (bytes: number) => progress.update({ bytes }) }
    : options;
}
