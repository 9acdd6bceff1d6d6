// `sum` of an archive's members, or of a bucket's objects.
import { Input, openArchive } from '#integrity/archive';
import { openBucket } from '#integrity/bucket';
import { quoteBytes } from '#integrity/names';
import { type FoundItem, itemOfEntry } from '#integrity/sum';
import { type ByteString, DigestdError, toBuffer } from '#system';
import { type Flags, UsageError } from '../command.js';
import { Progress } from '../terminal/progress.js';
import { warn } from '../terminal/streams.js';
import { type SOURCE_OPTIONS, sourceOptions } from './options.js';
import { runSum, type SumJob } from './run-sum.js';

type MemberFlags = Flags<typeof SOURCE_OPTIONS> & { readonly archive?: true };

const FOR_FOLDERS_ONLY = ['tree', 'update', 'files-from', 'shard', 'shard-label', 'queue', 'cache'];

async function readArchive(name: ByteString, flags: MemberFlags, job: SumJob) {
  const input = new Input(name);
  const progress = new Progress(job.showsProgress);
  let bytes = 0;
  function onBytes(count: number): void {
    bytes += count;
    progress.update({ bytes });
  }
  try {
    const options = { ...job.options, ...sourceOptions(flags), onBytes };
    return { source: await openArchive(input, job.writer.algorithms, options), root: '' };
  } finally {
    progress.finish();
    await input.close();
  }
}

async function listBucket(url: ByteString, flags: MemberFlags) {
  const source = await openBucket(url, sourceOptions(flags));
  return { source, root: source.client.url };
}

/** Writes the whole list, header and all. */
export async function runMembers(names: readonly ByteString[], flags: MemberFlags, job: SumJob) {
  const what = flags.archive ? 'archive' : 'bucket';
  const rival = FOR_FOLDERS_ONLY.find((name) => name in flags);
  if (rival) throw new UsageError(`--${rival} cannot be used with an archive or a bucket`);
  if (names.length !== 1) throw new UsageError(`name one ${what}, and no other path`);
  const name = names[0]!;
  const { source, root } = await (flags.archive
    ? readArchive(name, flags, job)
    : listBucket(name, flags));

  function* found(): Generator<FoundItem[], void> {
    for (const entries of source.list(toBuffer(root), job.options)) {
      yield entries.map(
        (entry) =>
          itemOfEntry(entry, entry.name) ?? {
            kind: 'skipped',
            name: entry.name,
            reason: 'link in an archive',
          },
      );
    }
  }

  try {
    // A mistyped prefix is not an error to the store.
    if (!flags.archive && source.catalog.pages().next().done)
      throw new DigestdError('ERR_DIGESTD_EMPTY', `${quoteBytes(root)} has no objects`);
    for (const note of source.notes) warn(note);
    job.output.writeByteString(job.writer.header);
    const options = { ...job.options, source };
    return await runSum({ ...job, found, isRepeatable: false, options });
  } finally {
    source.close();
  }
}
