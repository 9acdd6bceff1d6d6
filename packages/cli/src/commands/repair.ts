import { type Finding, REPAIRABLE_STATUSES, type Repair, repairTree } from '#integrity/baseline';
import { jsonLine, quoteName } from '#integrity/names';
import { type ByteString, toBuffer, toByteString } from '#system';
import {
  DATABASE_OPTIONS,
  JSON_OPTIONS,
  PART_OPTIONS,
  parseStatuses,
  READ_OPTIONS,
  readOptions,
  soleFolder,
} from '../baselines/flags.js';
import { KEY_OPTIONS, withKeys } from '../baselines/keys.js';
import { exitStatus, withProgress } from '../baselines/scan-output.js';
import { counted, statusLine } from '../baselines/wording.js';
import { defineCommand, UsageError } from '../command.js';
import { stdout, warn } from '../terminal/streams.js';

function repairLine({ path, status, outcome, source, aside, problem }: Repair): string {
  const details = [
    status,
    source && `from ${quoteName(source)}`,
    aside && `the damaged file is ${quoteName(aside)}`,
    problem,
  ];
  return `${statusLine(outcome, path, details)}\n`;
}

export default defineCommand({
  summary: 'Restore corrupt and missing files from copies that match the baseline',
  usage: ['[OPTION]... DIR --from COPY'],
  description:
    'A file is replaced in one step, and only by content that has its recorded digest. The damaged file is kept in a folder .digestd-damaged beside it. Moved files are left alone, and so are edited ones unless --status names them.',
  options: {
    from: {
      value: 'COPY',
      bytes: true,
      repeatable: true,
      help: 'A copy of DIR; several are tried in order',
    },
    'dry-run': { short: 'n', help: 'Say what could be repaired, and write nothing' },
    quick: { help: 'Repair what is missing or known to be corrupt, without reading everything' },
    status: {
      value: 'STATUS,...',
      repeatable: true,
      help: 'Also restore modified or unreadable files; name corrupt or missing to leave out the other',
    },
    ...PART_OPTIONS,
    ...DATABASE_OPTIONS,
    ...KEY_OPTIONS,
    ...JSON_OPTIONS,
    ...READ_OPTIONS,
  },
  mainOptions: ['from', 'dry-run', 'quick', 'status', 'only'],
  examples: [
    {
      line: 'digestd repair /srv/photos --from /mnt/backup/photos --dry-run',
      effect: 'See what the backup can mend',
    },
    {
      line: 'digestd repair /srv/photos --from /mnt/backup/photos --status modified --only 2019',
      effect: 'Take back the edits in one folder too',
    },
  ],
  async run({ flags, operands }) {
    const root = soleFolder(operands);
    if (!flags.from) throw new UsageError('name a copy with --from');
    let leftAlone = 0;
    /** The count of files on each disk that is not mounted. */
    const absentDisks = new Map<ByteString, number>();
    const options = {
      ...readOptions(flags),
      database: flags.db,
      from: flags.from,
      dryRun: flags['dry-run'],
      quick: flags.quick,
      only: flags.only,
      statuses: parseStatuses('--status', flags.status, REPAIRABLE_STATUSES),
      onRepair(repair: Repair) {
        const disk = repair.unmounted && toByteString(repair.unmounted);
        if (flags.json) stdout.write(jsonLine(repair));
        else if (disk === undefined) stdout.write(repairLine(repair));
        else absentDisks.set(disk, (absentDisks.get(disk) ?? 0) + 1);
        stdout.flush();
      },
      onLeftAlone({ path, status, from }: Finding) {
        leftAlone++;
        const what = from ? `${status} from ${quoteName(from)}` : status;
        if (!flags.json) stdout.write(`${statusLine('left alone', path, [what])}\n`);
      },
    };
    const summary = await withKeys(flags, ({ publicKey }) =>
      withProgress(flags, (onProgress) => repairTree(root, { ...options, publicKey, onProgress })),
    );
    for (const [disk, count] of absentDisks) {
      const details = [counted(count, 'missing file'), 'it is no longer a mount point'];
      stdout.write(`${statusLine('unrepaired', toBuffer(`${disk || '.'}/`), details)}\n`);
    }
    const { repaired, unrepaired } = summary;
    const done = `${options.dryRun ? 'Would repair' : 'Repaired'} ${counted(repaired, 'file')}`;
    const left = unrepaired > 0 ? `; ${unrepaired} could NOT be repaired` : '';
    stdout.write(flags.json ? jsonLine({ summary }) : `${done}${left}.\n`);
    if (!flags.json && leftAlone > 0) {
      stdout.write(
        `Left alone ${counted(leftAlone, 'file')} that may have been changed on purpose. To restore modified ones, give --status modified.\n`,
      );
    }
    if (!flags.json) for (const note of summary.notes) warn(note);
    return exitStatus(summary);
  },
});
