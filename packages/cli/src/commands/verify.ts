import {
  ACCEPTABLE_STATUSES,
  FINDING_STATUSES,
  type VerifyBaselineOptions,
  verifyBaseline,
} from '#integrity/baseline';
import {
  DATABASE_OPTIONS,
  JSON_OPTIONS,
  LIMIT_OPTIONS,
  maxChangesOf,
  PART_OPTIONS,
  parseStatuses,
  READ_OPTIONS,
  readOptions,
  soleFolder,
} from '../baselines/flags.js';
import { KEY_OPTIONS, SIGN_OPTIONS, withKeys } from '../baselines/keys.js';
import { guardScanOutputs, withMetrics, withReport } from '../baselines/outputs.js';
import { exitStatus, printScan } from '../baselines/scan-output.js';
import { defineCommand, type Flags, type OptionSpecs, UsageError } from '../command.js';
import { isShard, onAnyQueue, QUEUE_OPTIONS, SHARD_OPTIONS } from '../flags/scale.js';
import { parseDuration } from '../flags/units.js';
import { stdoutPaths } from '../terminal/streams.js';

const OPTIONS = {
  ...DATABASE_OPTIONS,
  accept: { value: 'STATUS,...', repeatable: true, help: 'Record these findings in the same pass' },
  ...LIMIT_OPTIONS,
  'fail-on': { value: 'STATUS,...', repeatable: true, help: 'Exit 1 only for these findings' },
  ...PART_OPTIONS,
  quick: { help: 'Read only the files that stat shows a change in' },
  budget: {
    value: 'TIME',
    help: 'Read changed files, then the longest-unverified until TIME is up',
  },
  'max-age': { value: 'TIME', help: 'Exit 1 if a file has not been read for TIME, such as 30d' },
  restart: { help: 'Do not resume an interrupted run' },
  ...KEY_OPTIONS,
  ...SIGN_OPTIONS,
  ...JSON_OPTIONS,
  all: { help: 'List every file on its own line, the ok files too' },
  quiet: { short: 'q', help: 'Show no progress, and no summary if the scan passes' },
  // The shipped unit gives these two, which the options that follow them may override.
  report: {
    value: 'FILE',
    bytes: true,
    overrides: ['report'],
    help: 'Write the outcome as one HTML page',
  },
  prometheus: {
    value: 'FILE',
    bytes: true,
    overrides: ['prometheus'],
    help: 'Write the outcome as a Prometheus text file',
  },
  ...READ_OPTIONS,
  ...SHARD_OPTIONS,
  ...QUEUE_OPTIONS,
} as const satisfies OptionSpecs;

function verifyOptions(flags: Flags<typeof OPTIONS>): VerifyBaselineOptions {
  const duration = (name: 'budget' | 'max-age') =>
    flags[name] === undefined ? undefined : parseDuration(`--${name}`, flags[name]);
  if (flags.quick && flags.budget) throw new UsageError('--quick and --budget exclude each other');
  return {
    ...readOptions(flags),
    database: flags.db,
    accept: parseStatuses('--accept', flags.accept, ACCEPTABLE_STATUSES),
    maxChanges: maxChangesOf(flags),
    failOn: parseStatuses('--fail-on', flags['fail-on'], FINDING_STATUSES),
    only: flags.only,
    quick: flags.quick,
    budgetMs: duration('budget'),
    maxAgeMs: duration('max-age'),
    restart: flags.restart,
    all: flags.all,
    omit: [flags.report, flags.prometheus, ...stdoutPaths()].filter((path) => path !== undefined),
  };
}

export default defineCommand({
  summary: 'Compare a tree with its baseline, and tell rot from edits',
  usage: ['[OPTION]... DIR'],
  description: `A file is ok, or one of: ${FINDING_STATUSES.join(', ')}. A corrupt file has new content under its old mtime, and has not grown. Any finding exits 1, an accepted one too, unless --fail-on narrows that.`,
  options: OPTIONS,
  mainOptions: ['quick', 'only', 'accept', 'max-changes', 'fail-on', 'report', 'db', 'json'],
  examples: [
    { line: 'digestd verify /srv/photos', effect: 'Read every file and report what differs' },
    {
      line: 'digestd verify /srv/photos --accept new,modified,moved --max-changes 10%,50 --fail-on corrupt,missing,unreadable',
      effect: 'The nightly job: record edits, and fail on damage or a mass change',
    },
    {
      line: 'digestd verify /srv/archive --budget 2h --max-age 30d',
      effect: 'Scrub a large tree a part at a time',
    },
  ],
  run: onAnyQueue('verify', async ({ flags, operands, source }) => {
    const root = soleFolder(operands);
    guardScanOutputs(root, flags);
    const options = verifyOptions(flags);
    if (isShard(flags)) {
      if (flags.report) throw new UsageError('--report needs a whole scan, not a shard');
      const { runVerifyShard } = await import('../scale/run-shard.js');
      return runVerifyShard(root, flags, options, source);
    }
    const summary = await withMetrics(flags.prometheus, root, () =>
      withReport(flags, root, (addToReport) =>
        withKeys(flags, (keys) =>
          printScan(
            flags,
            (hooks) => verifyBaseline(root, { ...options, ...keys, ...hooks }, source),
            addToReport,
          ),
        ),
      ),
    );
    return exitStatus(summary);
  }),
});
