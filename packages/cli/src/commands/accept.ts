import { ACCEPTABLE_STATUSES, acceptChanges } from '#integrity/baseline';
import {
  DATABASE_OPTIONS,
  JSON_OPTIONS,
  LIMIT_OPTIONS,
  maxChangesOf,
  parseStatuses,
  READ_OPTIONS,
  readOptions,
} from '../baselines/flags.js';
import { KEY_OPTIONS, SIGN_OPTIONS, withKeys } from '../baselines/keys.js';
import { exitStatus, printScan } from '../baselines/scan-output.js';
import { defineCommand, UsageError } from '../command.js';
import { stdoutPaths } from '../terminal/streams.js';

export default defineCommand({
  summary: 'Record changes in a baseline',
  usage: ['[OPTION]... DIR [PATH]...'],
  description:
    'Records every change, or those at or below each PATH. A corrupt file is accepted only by its own path or by --status corrupt. The old digests stay in the history.',
  options: {
    ...DATABASE_OPTIONS,
    status: {
      value: 'STATUS,...',
      repeatable: true,
      help: `Only these: ${ACCEPTABLE_STATUSES.join(', ')}`,
    },
    from: {
      value: 'FILE',
      bytes: true,
      help: 'Only the findings in this output of --json, and only as they were then; - is standard input',
    },
    'dry-run': { short: 'n', help: 'Say what would be recorded, and write nothing' },
    ...LIMIT_OPTIONS,
    ...KEY_OPTIONS,
    ...SIGN_OPTIONS,
    ...JSON_OPTIONS,
    ...READ_OPTIONS,
  },
  mainOptions: ['status', 'dry-run', 'from', 'db'],
  examples: [
    { line: 'digestd accept /srv/photos --status new,moved', effect: 'Record new and moved files' },
    { line: 'digestd accept /srv/photos 2019/trip', effect: 'Record the changes in one folder' },
    {
      line: 'digestd accept /srv/photos --from scan.json',
      effect: 'Record what was reviewed, and no more',
    },
  ],
  async run({ flags, operands: [root, ...paths] }) {
    if (!root) throw new UsageError('name a folder');
    const options = {
      ...readOptions(flags),
      database: flags.db,
      omit: stdoutPaths(),
      statuses: parseStatuses('--status', flags.status, ACCEPTABLE_STATUSES),
      reviewed: flags.from,
      dryRun: flags['dry-run'],
      maxChanges: maxChangesOf(flags),
      paths: paths.length > 0 ? paths : undefined,
    };
    const summary = await withKeys(flags, (keys) =>
      printScan(flags, (hooks) => acceptChanges(root, { ...options, ...keys, ...hooks })),
    );
    return exitStatus(summary);
  },
});
