import type { FormatOptions } from '#integrity/formats';
import { startUpdate } from '#integrity/lists';
import { quoteName } from '#integrity/names';
import { toByteString } from '#system';
import { warn } from '../terminal/streams.js';
import { assumptionNotice } from './check-report.js';
import { runSum, type SumJob } from './run-sum.js';

/** Writes the old list, then the entries of the files that it lacks. */
export async function runUpdate(
  list: Buffer,
  format: FormatOptions,
  job: Omit<SumJob, 'writer'>,
): ReturnType<typeof runSum> {
  const { writer, assumed, onlyNew } = await startUpdate(toByteString(list), job.output, format);
  for (const algorithm of assumed) warn(`${quoteName(list)}: ${assumptionNotice(algorithm)}`);
  return runSum({ ...job, writer, found: () => onlyNew(job.found()) });
}
