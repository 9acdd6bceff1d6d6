import { type UndoOptions, undoChanges } from '#integrity/baseline';
import { jsonLine } from '#integrity/names';
import { DATABASE_OPTIONS, JSON_OPTIONS, soleFolder } from '../baselines/flags.js';
import { KEY_OPTIONS, SIGN_OPTIONS, withKeys } from '../baselines/keys.js';
import { exitStatus, printScan } from '../baselines/scan-output.js';
import { statusLine } from '../baselines/wording.js';
import { defineCommand } from '../command.js';
import { parseCount } from '../flags/units.js';
import { stdout } from '../terminal/streams.js';

export default defineCommand({
  summary: 'Take back what was accepted into a baseline',
  usage: ['[OPTION]... DIR'],
  description:
    'Puts back the records and rules that the last accepting run replaced; run it again for the one before. It changes no file of the tree: digestd repair does that. An undo is itself in the history, and --to can take it back.',
  options: {
    to: { value: 'RUN', help: 'Take back every run after this one; see digestd history --runs' },
    'dry-run': { short: 'n', help: 'Say what would be taken back, and write nothing' },
    ...DATABASE_OPTIONS,
    ...KEY_OPTIONS,
    ...SIGN_OPTIONS,
    ...JSON_OPTIONS,
  },
  examples: [
    { line: 'digestd undo /srv/photos', effect: "Take back last night's changes" },
    { line: 'digestd undo /srv/photos --to 41', effect: 'Have the records as after run 41' },
  ],
  async run({ flags, operands }) {
    const root = soleFolder(operands);
    const options: UndoOptions = {
      database: flags.db,
      to: flags.to === undefined ? undefined : parseCount('--to', flags.to),
      dryRun: flags['dry-run'],
      onChange(change) {
        const line = () => `${statusLine(change.new ? 'restored' : 'dropped', change.path, [])}\n`;
        stdout.write(flags.json ? jsonLine(change) : line());
      },
    };
    const summary = await withKeys(flags, (keys) =>
      printScan(flags, () => undoChanges(root, { ...options, ...keys })),
    );
    if (!flags.json && !flags['dry-run'] && summary.undo!.records > 0) {
      stdout.write(
        'No file was changed. To restore the files before a scan accepts them again, run "digestd repair" with --status modified.\n',
      );
    }
    return exitStatus(summary);
  },
});
