import { amendBaseline, createBaseline, signBaseline } from '#integrity/baseline';
import {
  DATABASE_OPTIONS,
  JSON_OPTIONS,
  READ_OPTIONS,
  readOptions,
  soleFolder,
} from '../baselines/flags.js';
import { KEY_OPTIONS, SIGN_OPTIONS, withKeys } from '../baselines/keys.js';
import { exitStatus, printScan } from '../baselines/scan-output.js';
import { defineCommand, type OptionSpecs, UsageError } from '../command.js';
import { onAnyQueue, QUEUE_OPTIONS } from '../flags/scale.js';
import {
  ALGORITHM_OPTIONS,
  chosenAlgorithms,
  FILTER_OPTIONS,
  filterOptions,
} from '../lists/options.js';
import { stdoutPaths } from '../terminal/streams.js';

const SYSTEM_OPTIONS = {
  system: {
    help: 'Also watch folders, devices, pipes, sockets, mtimes, link counts and inode flags',
  },
  growing: {
    value: 'PATTERN',
    repeatable: true,
    bytes: true,
    help: 'In a system baseline: logs, which may grow or be rotated but not be rewritten',
  },
} as const satisfies OptionSpecs;

const AMEND_OPTIONS = {
  'drop-rule': {
    value: 'PATTERN',
    repeatable: true,
    bytes: true,
    help: 'With --amend: take this pattern out of the rules',
  },
  'all-file-systems': {
    overrides: ['one-file-system'],
    help: 'With --amend: take back --one-file-system',
  },
} as const satisfies OptionSpecs;

function refuseConflicts(flags: Readonly<Record<string, unknown>>): void {
  const firstOf = (options: object) => Object.keys(options).find((name) => name in flags);
  if (flags.existing && flags.amend)
    throw new UsageError('--existing and --amend exclude each other');
  if (flags.existing && !flags.sign) throw new UsageError('--existing needs --sign');
  if (flags.key && !flags.existing && !flags.amend) {
    throw new UsageError('--key needs --existing or --amend');
  }
  const setting = firstOf({ ...ALGORITHM_OPTIONS, ...FILTER_OPTIONS, ...SYSTEM_OPTIONS });
  if (flags.existing && setting) throw new UsageError(`--existing cannot change --${setting}`);
  const amendment = firstOf(AMEND_OPTIONS);
  if (amendment && !flags.amend) throw new UsageError(`--${amendment} needs --amend`);
  if (flags.growing && !flags.system && !flags.amend)
    throw new UsageError('--growing needs --system');
  if (flags.amend && flags.system) throw new UsageError('--amend cannot change --system');
  if (flags.amend && firstOf(QUEUE_OPTIONS)) throw new UsageError('--amend cannot go with --queue');
}

export default defineCommand({
  summary: 'Record the digest and the metadata of every file in a tree',
  usage: ['[OPTION]... DIR'],
  description:
    'The default digest is SHA-256. The baseline keeps its algorithms and rules for every later scan. An interrupted run goes on where it stopped. A finished baseline is never replaced: --amend adds algorithms and rules to it, and keeps its history.',
  options: {
    ...DATABASE_OPTIONS,
    ...ALGORITHM_OPTIONS,
    ...FILTER_OPTIONS,
    ...SYSTEM_OPTIONS,
    amend: { help: 'Add these algorithms and rules to the baseline that is there' },
    ...AMEND_OPTIONS,
    ...SIGN_OPTIONS,
    existing: { help: 'With --sign: sign the baseline that is there, as it is' },
    ...KEY_OPTIONS,
    ...JSON_OPTIONS,
    ...READ_OPTIONS,
    ...QUEUE_OPTIONS,
  },
  mainOptions: ['algorithm', 'exclude', 'db', 'amend'],
  examples: [
    { line: 'digestd baseline /srv/photos', effect: 'Write /srv/photos/.digestd.db' },
    {
      line: "digestd baseline /etc --db etc.db --exclude '*.bak' --sign key.pem",
      effect: 'Keep a signed baseline outside the tree',
    },
    {
      line: "digestd baseline /var --db var.db --system --growing '*.log'",
      effect: 'Watch a system tree, whose logs may grow',
    },
    {
      line: "digestd baseline /srv/photos --amend -a blake3 --exclude '*.tmp'",
      effect: 'Add an algorithm and a rule',
    },
  ],
  run: onAnyQueue('baseline', async ({ flags, operands, source }) => {
    const root = soleFolder(operands);
    refuseConflicts(flags);
    const options = {
      ...readOptions(flags),
      ...filterOptions(flags),
      database: flags.db,
      algorithms: chosenAlgorithms(flags),
      growing: flags.growing,
      omit: stdoutPaths(),
    };
    const summary = await withKeys(flags, ({ publicKey, privateKey }) =>
      printScan(flags, (hooks) => {
        const common = { ...options, ...hooks, privateKey };
        if (flags.existing) {
          return signBaseline(root, { database: flags.db, publicKey, privateKey: privateKey! });
        }
        if (!flags.amend) return createBaseline(root, { ...common, system: flags.system }, source);
        const oneFileSystem = options.oneFileSystem ?? (flags['all-file-systems'] && false);
        const dropRules = flags['drop-rule'];
        return amendBaseline(root, { ...common, publicKey, oneFileSystem, dropRules });
      }),
    );
    return exitStatus(summary);
  }),
});
