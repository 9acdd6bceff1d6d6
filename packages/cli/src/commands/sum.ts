import { type FormatOptions, LIST_FORMATS, listWriter } from '#integrity/formats';
import { quoteName } from '#integrity/names';
import { type AtomicFile, withoutPartialFiles } from '#integrity/output';
import { type Batches, isBucketUrl, readChunks } from '#integrity/source';
import { findFiles } from '#integrity/sum';
import { type ByteString, toByteString, toFilePath } from '#system';
import {
  defineCommand,
  EXIT_FINDINGS,
  EXIT_OK,
  type Flags,
  type Invocation,
  type OptionSpecs,
  UsageError,
} from '../command.js';
import { HASHING_OPTIONS, hashingOptions } from '../flags/hashing.js';
import { isShard, onAnyQueue, QUEUE_OPTIONS, SHARD_OPTIONS } from '../flags/scale.js';
import {
  ALGORITHM_OPTIONS,
  chosenAlgorithms,
  FILTER_OPTIONS,
  filterOptions,
  GNU_CHECK_OPTIONS,
  GNU_WRITE_OPTIONS,
  gnuFormat,
  refuseGnuConflicts,
  SOURCE_OPTIONS,
} from '../lists/options.js';
import { runSum, type SumJob, warnOfMisleadingName } from '../lists/run-sum.js';
import { isTerminal, stdout, stdoutPaths, warn } from '../terminal/streams.js';

const WRITING_OPTIONS = {
  format: { value: 'FORMAT', choices: LIST_FORMATS, help: 'How to write the list' },
  output: {
    short: 'o',
    value: 'FILE',
    bytes: true,
    help: 'Write the list to FILE, atomically; it never lists itself',
  },
  update: {
    value: 'LIST',
    bytes: true,
    help: 'Add to LIST the files that it lacks, and hash no others; implies -r',
  },
  base64: { help: 'Write the digests in base64, as cksum --base64 does' },
  cache: {
    value: 'FILE',
    bytes: true,
    help: 'Remember digests in FILE, and read only changed files; it cannot see rot',
  },
  tree: { help: 'Print one digest for each whole folder' },
  'executable-bit': { help: "With --tree, count each file's execute bit too" },
  'files-from': {
    value: 'FILE',
    bytes: true,
    help: 'Read paths from FILE (- for standard input), ended by newline or NUL',
  },
  'skip-links': { help: 'With -r, leave out links to files too' },
  archive: { help: 'List the members of a tar or ZIP file, not the file itself' },
  ...SOURCE_OPTIONS,
} as const satisfies OptionSpecs;

const OPTIONS = {
  ...ALGORITHM_OPTIONS,
  recursive: { short: 'r', help: 'Hash every file under each folder, in sorted order' },
  ...WRITING_OPTIONS,
  json: { help: 'The same as --format json' },
  ...FILTER_OPTIONS,
  ...HASHING_OPTIONS,
  ...SHARD_OPTIONS,
  ...QUEUE_OPTIONS,
  restart: { help: 'With --queue, do not resume an interrupted run' },
  ...GNU_WRITE_OPTIONS,
  ...GNU_CHECK_OPTIONS,
} as const satisfies OptionSpecs;

type SumFlags = Flags<typeof OPTIONS>;
type SumLine = Invocation<typeof OPTIONS>;

function refuseConflicts(flags: SumFlags): void {
  refuseGnuConflicts(flags);
  if (flags.update?.toString() === '-') throw new UsageError('--update needs a file');
  if (flags['executable-bit'] && !flags.tree) throw new UsageError('--executable-bit needs --tree');
  if (flags.cache?.toString() === '-') throw new UsageError('--cache needs a file');
  const conflicts = [
    ...Object.keys(WRITING_OPTIONS).map((name) => ['check', name]),
    ...['shard', 'shard-label', 'queue', 'archive'].map((name) => ['cache', name]),
    ['update', 'output'],
    ['update', 'tree'],
    ['tree', 'files-from'],
    ['tree', 'skip-links'],
  ];
  const [one, other] = conflicts.find((pair) => pair.every((name) => name in flags)) ?? [];
  if (one) throw new UsageError(`--${one} cannot be used with --${other}`);
}

function formatOptions(flags: SumFlags): FormatOptions {
  const gnu = gnuFormat(flags);
  const [format, rival] = new Set(
    [flags.format, gnu.format, flags.json && ('json' as const)].filter(Boolean),
  );
  if (rival) throw new UsageError(`a list cannot be both ${format} and ${rival}`);
  return { ...gnu, format, base64: flags.base64, algorithms: chosenAlgorithms(flags) };
}

function isRecursive(flags: SumFlags): boolean {
  return Boolean(flags.recursive || flags.update || flags.tree);
}

function namesOf(flags: SumFlags, operands: readonly Buffer[]): ByteString[] {
  if (operands.length > 0 || flags['files-from']) return operands.map(toByteString);
  return [isRecursive(flags) && !flags.archive ? '.' : '-'];
}

async function* withNamesFrom(operands: ByteString[], file: Buffer): AsyncGenerator<ByteString[]> {
  yield operands;
  const { readNames } = await import('#integrity/lists');
  yield* readNames(readChunks(file.toString() === '-' ? undefined : file));
}

/** Writes the old list, then the entries of the files that it lacks. */
async function runUpdate(list: Buffer, format: FormatOptions, job: Omit<SumJob, 'writer'>) {
  const { assumptionNotice, startUpdate } = await import('#integrity/lists');
  const { writer, assumed, onlyNew } = await startUpdate(toByteString(list), job.output, format);
  for (const algorithm of assumed) warn(`${quoteName(list)}: ${assumptionNotice(algorithm)}`);
  return runSum({ ...job, writer, found: () => onlyNew(job.found()) });
}

async function writeList(
  { flags, operands, source }: SumLine,
  file?: AtomicFile,
  find: typeof findFiles = findFiles,
) {
  const output = file ?? stdout;
  const recursive = isRecursive(flags);
  const from = flags['files-from'];
  const names = namesOf(flags, operands);
  const options = {
    ...hashingOptions(flags),
    ...filterOptions(flags),
    recursive,
    update: Boolean(flags.update),
    skipLinks: flags['skip-links'],
    omit: [
      ...(file?.paths ?? (recursive ? stdoutPaths() : [])),
      ...(source?.omit ?? []),
      ...(flags.cache ? [flags.cache] : []),
    ],
    caching: { cache: flags.cache, onCacheNotice: warn },
    executableBit: flags['executable-bit'],
    source: withoutPartialFiles(source),
  };
  const paths = (): Batches<ByteString> => (from ? withNamesFrom(names, from) : [names]);
  const found = () => find(paths(), options);
  // A bar would write over what the user types.
  const showsProgress = !(names.includes('-') && isTerminal(0));
  const job = { found, isRepeatable: !from, showsProgress, output, options };
  const format = formatOptions(flags);
  if (flags.archive || (recursive && names.some(isBucketUrl))) {
    const writer = listWriter(format);
    if (file) await warnOfMisleadingName(flags.output!, writer);
    return (await import('../lists/run-members.js')).runMembers(names, flags, { ...job, writer });
  }
  if (isShard(flags)) {
    const { runShard, sumWork } = await import('../scale/run-shard.js');
    const work = sumWork(found(), listWriter(format).algorithms, options);
    const line = { flags, operands: names, output, source };
    // A shard file is written even if no file falls to it.
    return { files: 1, failures: await runShard({ command: 'sum', ...line }, work) };
  }
  if (flags.update) return runUpdate(flags.update, format, job);
  const writer = listWriter(format);
  if (file) await warnOfMisleadingName(flags.output!, writer);
  output.writeByteString(writer.header);
  if (flags.tree)
    return (await import('../lists/run-tree.js')).runTree(names, writer, output, options);
  return runSum({ ...job, writer });
}

async function writeListTo(path: Buffer, line: SumLine): Promise<boolean> {
  const { flags } = line;
  const { findFilesFor, listKind } = await import('#integrity/lists');
  const find = findFilesFor.bind(undefined, toByteString(path));
  const { inputsOf, withOutputFile } = await import('../terminal/output-file.js');
  const names = namesOf(flags, line.operands);
  const use = {
    kind: listKind(toByteString(path)),
    inputs: { ...inputsOf(flags), 'a file to hash': names.filter((name) => name === '-') },
    scanned: names.map(toFilePath),
    rewrites: flags.update,
  };
  return withOutputFile(
    path,
    async (file) => {
      const { files, failures } = await writeList(line, file, find);
      // Neither a mistyped path nor a disk that is not mounted may cost the old list.
      if (files === 0) file.discard();
      const isInVain = files === 0 && (failures > 0 || !flags.update);
      if (isInVain) warn(`nothing was hashed, so ${quoteName(path)} was not written`);
      return failures === 0 && !isInVain;
    },
    use,
  );
}

export default defineCommand({
  summary: 'Print the digests of files, or write a checksum list',
  usage: ['[OPTION]... [PATH]...'],
  description: `The default digest is SHA-256, and the output is that of sha256sum. With no PATH, or
    with -, it reads standard input. Several algorithms cost one read of each file.

    With -r, a link to a file is hashed under its own name. Links to folders, broken links, pipes,
    sockets and devices are skipped, with a notice.`,
  options: OPTIONS,
  mainOptions: ['algorithm', 'recursive', 'output', 'format', 'exclude', 'update', 'cache', 'json'],
  examples: [
    { line: 'digestd sum image.iso', effect: 'Print the SHA-256 of one file' },
    { line: 'digestd sum -r photos -o SHA256SUMS', effect: 'Write a list of a whole tree' },
    { line: "digestd sum -a md5,sha512 -r . --exclude '*.tmp'", effect: 'Two digests in one pass' },
    { line: 'digestd sum --archive backup.tar.gz', effect: 'List what is in an archive' },
    { line: 'digestd sum -r s3://backups/photos', effect: 'Read and list the objects of a bucket' },
    { line: 'digestd sum -r src --cache .digests', effect: 'Read only what has changed' },
    { line: 'digestd sum --update SHA256SUMS photos', effect: 'Add the new files to a list' },
    {
      line: 'digestd sum --tree photos /mnt/backup/photos',
      effect: 'One digest for each tree; digestd compare names the files that differ',
    },
  ],
  run: onAnyQueue('sum', async (line: SumLine) => {
    const { flags, operands } = line;
    refuseConflicts(flags);
    if (flags.check) return (await import('./check.js')).default.run({ flags, operands, args: [] });
    const path = flags.update ?? flags.output;
    const isWell =
      path && path.toString() !== '-'
        ? await writeListTo(path, line)
        : (await writeList(line)).failures === 0;
    return isWell ? EXIT_OK : EXIT_FINDINGS;
  }),
});
