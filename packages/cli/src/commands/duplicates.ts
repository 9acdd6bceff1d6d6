import { type DuplicateGroup, type Finding, findDuplicates } from '#integrity/baseline';
import { jsonLine, quoteName } from '#integrity/names';
import { toByteString, toText } from '#system';
import {
  DATABASE_OPTIONS,
  JSON_OPTIONS,
  optionalFolder,
  READ_OPTIONS,
  readOptions,
} from '../baselines/flags.js';
import { KEY_OPTIONS, withKeys } from '../baselines/keys.js';
import { exitStatus, withProgress } from '../baselines/scan-output.js';
import { counted } from '../baselines/wording.js';
import { defineCommand, UsageError } from '../command.js';
import { formatSize, parseSize } from '../flags/units.js';
import { FILTER_OPTIONS, filterOptions } from '../lists/options.js';
import { stdout, warn } from '../terminal/streams.js';

function groupJson(group: DuplicateGroup): string {
  const isText = group.paths.every((path) => toText(toByteString(path)) !== undefined);
  const pathsBase64 = isText ? undefined : group.paths.map((path) => path.toString('base64'));
  return jsonLine({ ...group, paths: group.paths.map(String), pathsBase64 });
}

function groupText({ size, paths }: DuplicateGroup): string {
  const lines = paths.map((path) => `  ${quoteName(path)}\n`);
  return `${paths.length} files of ${formatSize(size)}:\n${lines.join('')}\n`;
}

export default defineCommand({
  summary: 'List the files in a tree that have equal content',
  usage: ['[OPTION]... [DIR]'],
  description:
    'It needs no baseline, and reads only files that share their size with another. It deletes nothing.',
  options: {
    'min-size': {
      value: 'SIZE',
      help: 'Leave out smaller files (default: 1; 0 lists empty files)',
    },
    recorded: { help: 'Use the digests in the baseline, and read no file (implied by --db)' },
    ...DATABASE_OPTIONS,
    ...KEY_OPTIONS,
    ...FILTER_OPTIONS,
    ...JSON_OPTIONS,
    ...READ_OPTIONS,
  },
  mainOptions: ['min-size', 'recorded', 'exclude', 'json'],
  examples: [
    {
      line: 'digestd duplicates /srv/photos --min-size 1M',
      effect: 'Find large files that are there twice',
    },
  ],
  async run({ flags, operands }) {
    const root = optionalFolder(operands);
    const scope = filterOptions(flags);
    const recorded = flags.recorded || flags.db !== undefined;
    if (flags.key && !recorded) throw new UsageError('--key needs --recorded or --db');
    if (recorded && Object.values(scope).some(Boolean)) {
      throw new UsageError('the rules of a baseline cannot be changed');
    }
    const minSize = flags['min-size'] ?? '1';
    const summary = { groups: 0, files: 0, wastedBytes: 0, unread: 0 };
    const options = {
      ...readOptions(flags),
      ...scope,
      database: flags.db,
      recorded,
      minBytes: minSize === '0' ? 0 : parseSize('--min-size', minSize),
      onFinding({ path, error = 'It changed while it was read' }: Finding) {
        summary.unread++;
        warn(`${quoteName(path)}: ${error}`);
      },
    };
    await withKeys(flags, ({ publicKey }) =>
      withProgress(flags, async (onProgress) => {
        for await (const group of findDuplicates(root, { ...options, publicKey, onProgress })) {
          summary.groups++;
          summary.files += group.paths.length;
          summary.wastedBytes += group.wastedBytes;
          stdout.write(flags.json ? groupJson(group) : groupText(group));
        }
      }),
    );
    const text = `${counted(summary.groups, 'group')} of equal files; ${formatSize(summary.wastedBytes)} in extra copies.\n`;
    stdout.write(flags.json ? jsonLine({ summary }) : text);
    return exitStatus({ passed: summary.unread === 0 });
  },
});
