import {
  COMPARE_STATUSES,
  type CompareFinding,
  type CompareOptions,
  type CompareSummary,
  compareTrees,
  STORED_CAVEAT,
} from '#integrity/compare';
import { guardOutput } from '#integrity/output';
import { JSON_OPTIONS, READ_OPTIONS, readOptions } from '../baselines/flags.js';
import { REPORT, withPage } from '../baselines/outputs.js';
import { exitStatus, printFindings, printHiddenNotes } from '../baselines/scan-output.js';
import { defineCommand, type Flags, type OptionSpecs, UsageError } from '../command.js';
import { formatDuration, formatSize } from '../flags/units.js';
import {
  ALGORITHM_OPTIONS,
  chosenAlgorithms,
  FILTER_OPTIONS,
  filterOptions,
  SOURCE_OPTIONS,
  sourceOptions,
} from '../lists/options.js';
import { inputsOf } from '../terminal/output-file.js';
import { stdoutPaths } from '../terminal/streams.js';

const OPTIONS = {
  ...ALGORITHM_OPTIONS,
  metadata: { help: 'Compare modes, owners, mtimes and extended attributes too' },
  stored: { help: "Use a bucket's own checksums and ETags, and download nothing" },
  'strip-prefix': {
    value: 'PATH',
    bytes: true,
    help: 'Take this start off the names in a list, an archive or a bucket',
  },
  encoding: { value: 'NAME', help: 'The code page of a list that is not in Unicode' },
  'skip-links': { help: 'Leave out symbolic links' },
  ...FILTER_OPTIONS,
  ...JSON_OPTIONS,
  quiet: { short: 'q', help: 'Show no progress, and no summary if the two are equal' },
  report: { value: 'FILE', bytes: true, help: 'Write the outcome as one HTML page' },
  ...SOURCE_OPTIONS,
  ...READ_OPTIONS,
} as const satisfies OptionSpecs;

function compareOptions(flags: Flags<typeof OPTIONS>): CompareOptions {
  return {
    ...readOptions(flags),
    ...filterOptions(flags),
    ...sourceOptions(flags),
    algorithms: chosenAlgorithms(flags),
    encoding: flags.encoding,
    metadata: flags.metadata,
    stored: flags.stored,
    skipLinks: flags['skip-links'],
    stripPrefix: flags['strip-prefix'],
    omit: [flags.report, ...stdoutPaths()].filter((path) => path !== undefined),
  };
}

function summaryLines({ passed, counts, stored, bytesRead, durationMs }: CompareSummary): string[] {
  const found = COMPARE_STATUSES.filter((status) => counts[status] > 0).map(
    (status) => `, ${counts[status]} ${status === 'uncompared' ? 'not compared' : status}`,
  );
  const work = `read ${formatSize(bytesRead)} in ${formatDuration(durationMs)}`;
  const verdict = `${passed ? 'Passed' : 'FAILED'}: ${counts.ok} ok${found.join('')}; ${work}.`;
  return stored ? [verdict, STORED_CAVEAT] : [verdict];
}

export default defineCommand({
  summary: 'Compare two folders, lists, baselines, bags, archives or buckets',
  usage: ['[OPTION]... REFERENCE OTHER'],
  description: `Each side is a folder, a checksum list, a baseline's file, a bag, a tar or ZIP file, or
    s3://bucket/prefix. With -, a tar file or a list is read from standard input. Only content counts,
    unless --metadata is given. It exits 0 only if every file was compared and is equal.`,
  options: OPTIONS,
  mainOptions: ['exclude', 'metadata', 'strip-prefix', 'report', 'json'],
  examples: [
    { line: 'digestd compare photos /mnt/backup/photos', effect: 'Is the copy the same?' },
    {
      line: 'digestd compare photos/.digestd.db backup.tar.gz --strip-prefix photos',
      effect: 'Check an archive against a baseline, without unpacking it',
    },
    {
      line: 'digestd compare photos s3://backups/photos --stored',
      effect: 'Check an upload, with no download',
    },
  ],
  async run({ flags, operands }) {
    if (operands.length !== 2) throw new UsageError('name the reference and one other side');
    const [reference, other] = operands as [Buffer, Buffer];
    const options = compareOptions(flags);
    if (flags.report) {
      const inputs = { ...inputsOf({}), 'a side of the comparison': operands };
      guardOutput(flags.report, { kind: REPORT, inputs, scanned: operands });
    }
    const summary = await withPage(
      flags.report,
      other,
      (addToReport) =>
        printFindings<CompareFinding, CompareSummary>(
          flags,
          (hooks) => compareTrees(reference, other, { ...options, ...hooks }),
          summaryLines,
          addToReport,
        ),
      (report, outcome) => report.comparisonHtml(outcome),
    );
    printHiddenNotes(flags, summary);
    return exitStatus(summary);
  },
});
