import { createBaseline, signBaseline } from '#integrity/baseline';
import {
  DATABASE_OPTIONS,
  JSON_OPTIONS,
  READ_OPTIONS,
  readOptions,
  soleFolder,
} from '../baselines/flags.js';
import { KEY_OPTIONS, SIGN_OPTIONS, withKeys } from '../baselines/keys.js';
import { exitStatus, printScan } from '../baselines/scan-output.js';
import { defineCommand, UsageError } from '../command.js';
import { onAnyQueue, QUEUE_OPTIONS } from '../flags/scale.js';
import {
  ALGORITHM_OPTIONS,
  chosenAlgorithms,
  FILTER_OPTIONS,
  filterOptions,
} from '../lists/options.js';
import { stdoutPaths } from '../terminal/streams.js';

export default defineCommand({
  summary: 'Record the digest and the metadata of every file in a tree',
  usage: ['[OPTION]... DIR'],
  description:
    'The default digest is SHA-256. The baseline keeps its algorithms and rules for every later scan. An interrupted run goes on where it stopped. A finished baseline is never replaced.',
  options: {
    ...DATABASE_OPTIONS,
    ...ALGORITHM_OPTIONS,
    ...FILTER_OPTIONS,
    ...SIGN_OPTIONS,
    existing: { help: 'With --sign: sign the baseline that is there, as it is' },
    ...KEY_OPTIONS,
    ...JSON_OPTIONS,
    ...READ_OPTIONS,
    ...QUEUE_OPTIONS,
  },
  examples: [
    { line: 'digestd baseline /srv/photos', effect: 'Write /srv/photos/.digestd.db' },
    {
      line: "digestd baseline /etc --db etc.db --exclude '*.bak' --sign key.pem",
      effect: 'Keep a signed baseline outside the tree',
    },
  ],
  run: onAnyQueue('baseline', async ({ flags, operands, source }) => {
    const root = soleFolder(operands);
    if (flags.existing && !flags.sign) throw new UsageError('--existing needs --sign');
    if (flags.key && !flags.existing) throw new UsageError('--key needs --existing');
    const setting = Object.keys({ ...ALGORITHM_OPTIONS, ...FILTER_OPTIONS }).find(
      (name) => name in flags,
    );
    if (flags.existing && setting) throw new UsageError(`--existing cannot change --${setting}`);
    const options = {
      ...readOptions(flags),
      ...filterOptions(flags),
      database: flags.db,
      algorithms: chosenAlgorithms(flags),
      omit: stdoutPaths(),
    };
    const summary = await withKeys(flags, ({ publicKey, privateKey }) =>
      printScan(flags, (hooks) =>
        flags.existing
          ? signBaseline(root, { database: flags.db, publicKey, privateKey: privateKey! })
          : createBaseline(root, { ...options, ...hooks, privateKey }, source),
      ),
    );
    return exitStatus(summary);
  }),
});
