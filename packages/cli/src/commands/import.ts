import { statSync } from 'node:fs';
import { importBaseline } from '#integrity/baseline';
import { DATABASE_OPTIONS, JSON_OPTIONS } from '../baselines/flags.js';
import { SIGN_OPTIONS, withKeys } from '../baselines/keys.js';
import { exitStatus, printScan } from '../baselines/scan-output.js';
import { defineCommand, UsageError } from '../command.js';
import {
  ALGORITHM_OPTIONS,
  chosenAlgorithms,
  FILTER_OPTIONS,
  filterOptions,
} from '../lists/options.js';

export default defineCommand({
  summary: 'Make a baseline from checksum lists',
  usage: ['[OPTION]... [DIR] LIST...'],
  description: `It reads every format that check does, and - for standard input. Names start at DIR.
    No file is read: one that already differs from the list is corrupt at the first verify.`,
  options: {
    ...DATABASE_OPTIONS,
    ...ALGORITHM_OPTIONS,
    'strip-prefix': {
      value: 'PREFIX',
      bytes: true,
      help: 'Take PREFIX off the names in the lists',
    },
    ...FILTER_OPTIONS,
    ...SIGN_OPTIONS,
    ...JSON_OPTIONS,
  },
  mainOptions: ['db', 'algorithm', 'strip-prefix'],
  examples: [
    {
      line: 'digestd import /srv/photos SHA256SUMS',
      effect: 'Go on from the digests that you have',
    },
  ],
  async run({ flags, operands }) {
    const folders = operands.filter((path) =>
      statSync(path, { throwIfNoEntry: false })?.isDirectory(),
    );
    const lists = operands.filter((path) => !folders.includes(path));
    if (folders.length > 1 || lists.length === 0)
      throw new UsageError('name one folder, and a list');
    const options = {
      ...filterOptions(flags),
      database: flags.db,
      algorithms: chosenAlgorithms(flags),
      stripPrefix: flags['strip-prefix'],
    };
    const summary = await withKeys(flags, ({ privateKey }) =>
      printScan(flags, () => importBaseline(folders[0] ?? '.', lists, { ...options, privateKey })),
    );
    return exitStatus(summary);
  },
});
