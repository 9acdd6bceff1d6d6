import type { ListWriter } from '#integrity/formats';
import { quoteBytes, quoteName, systemText } from '#integrity/names';
import type { Output } from '#integrity/output';
import type { Batches, HashOptions } from '#integrity/source';
import { type FoundItem, type Omission, sumFiles } from '#integrity/sum';
import type { WalkOptions } from '#integrity/walk';
import { getAlgorithm } from '#sdk';
import { type ByteString, toByteString } from '#system';
import { Progress } from '../terminal/progress.js';
import { stdout, warn } from '../terminal/streams.js';
import { measureInBackground, withProgress } from './measure.js';

export interface SumJob {
  readonly found: () => Batches<FoundItem>;
  /** False if `found` reads something that can be read only once. */
  readonly isRepeatable: boolean;
  readonly showsProgress: boolean;
  /** Says no more than the tool that it stands in for. */
  readonly isStandIn?: boolean;
  readonly writer: ListWriter;
  readonly output: Output;
  readonly options: HashOptions & WalkOptions;
}

export async function warnOfMisleadingName(list: Buffer, { algorithms, traits }: ListWriter) {
  if (!traits.isUntagged) return;
  const named = (await import('#integrity/lists')).algorithmOfListName(toByteString(list));
  const { name, base } = getAlgorithm(algorithms[0]!);
  if (!named || [name, base?.name].includes(named.name)) return;
  const label = quoteName(list);
  warn(`${label} will hold ${name}, but check takes that name for ${named.name}; -a chooses`);
}

export function reportOmission(omission: Omission): void {
  const cause = omission.error ? systemText(omission.error) : `skipped (${omission.reason})`;
  warn(`${quoteBytes(omission.name)}: ${cause}`);
}

/** Writes the entries, but not the header. Gives the counts of files written and of failures. */
export async function runSum(job: SumJob): Promise<{ files: number; failures: number }> {
  const counts = { files: 0, failures: 0 };
  const progress = new Progress(job.showsProgress);
  if (job.isRepeatable) measureInBackground(progress, job.found);

  function write(text: ByteString, files: number): void {
    job.output.writeByteString(text);
    job.output.flush();
    counts.files += files;
    progress.update({ files: counts.files });
  }

  function omit(omission: Omission): void {
    reportOmission(omission);
    if (!omission.error) return;
    counts.failures++;
    // A list in a file has only what can be checked.
    const line =
      job.output === stdout &&
      job.writer.traits.failure?.(omission.name, systemText(omission.error));
    if (line) stdout.writeByteString(line);
  }

  function warnOf(name: ByteString, cause: string): void {
    if (!job.isStandIn) warn(`${quoteBytes(name)}: ${cause}, so its digest may be of no use`);
  }

  try {
    await sumFiles(
      job.found(),
      job.writer,
      { write, omit, warn: warnOf },
      withProgress(job.options, progress),
    );
  } finally {
    progress.finish();
  }
  return counts;
}
