// The options that `sum`, `check` and the stand-ins for other tools share.
import type { FormatOptions } from '#integrity/formats';
import { getAlgorithm, withLength } from '#sdk';
import { type Flags, type OptionSpecs, UsageError } from '../command.js';
import { parseCount } from '../flags/units.js';

export const ALGORITHM_OPTIONS = {
  algorithm: {
    short: 'a',
    value: 'ALG[,ALG]',
    repeatable: true,
    help: 'The digests to use; see digestd list',
  },
  length: { short: 'l', value: 'BITS', help: 'The length of a BLAKE2, BLAKE3 or SHAKE digest' },
} as const satisfies OptionSpecs;

export const FILTER_OPTIONS = {
  include: {
    value: 'PATTERN',
    repeatable: true,
    bytes: true,
    help: 'Take only the files that match this gitignore pattern',
  },
  exclude: {
    value: 'PATTERN',
    repeatable: true,
    bytes: true,
    help: 'Leave out what matches this gitignore pattern',
  },
  'one-file-system': { short: 'x', help: 'Enter no folder on another file system' },
} as const satisfies OptionSpecs;

export const GNU_WRITE_OPTIONS = {
  binary: {
    short: 'b',
    overrides: ['text'],
    help: 'Mark each name with *; the digest is the same',
  },
  text: { short: 't', overrides: ['binary'], help: 'Mark each name with a space (the default)' },
  tag: { overrides: ['text'], help: 'Write BSD-style lines, which name the algorithm' },
  zero: { short: 'z', help: 'End each line with NUL, and escape no name' },
  check: { short: 'c', help: 'Read lists and check the files in them' },
} as const satisfies OptionSpecs;

export const GNU_CHECK_OPTIONS = {
  'ignore-missing': { help: 'In a check, pass over files that do not exist' },
  quiet: { overrides: ['status', 'warn'], help: 'In a check, print no OK lines' },
  status: {
    overrides: ['quiet', 'warn'],
    help: 'In a check, print no results; the exit status tells',
  },
  strict: { help: 'In a check, fail on an unreadable line (digestd sum and check always do)' },
  warn: {
    short: 'w',
    overrides: ['quiet', 'status'],
    help: "In a check, report each unreadable line in GNU's exact words",
  },
} as const satisfies OptionSpecs;

export type GnuFlags = Flags<typeof GNU_WRITE_OPTIONS & typeof GNU_CHECK_OPTIONS>;

/** The names that `-a` and `-l` ask for, if any. */
export function chosenAlgorithms(flags: Flags<typeof ALGORITHM_OPTIONS>): string[] | undefined {
  const specs = flags.algorithm
    ?.flatMap((list) => list.split(','))
    .map((name) => getAlgorithm(name));
  if (flags.length === undefined || flags.length === '0') return specs?.map(({ name }) => name);
  const bits = parseCount('--length', flags.length);
  if (!specs) throw new UsageError('--length needs --algorithm');
  if (bits % 8 !== 0) throw new UsageError('length is not a multiple of 8');
  return specs.map((spec) => withLength(spec, bits / 8).name);
}

export function filterOptions(flags: Flags<typeof FILTER_OPTIONS>) {
  return {
    include: flags.include,
    exclude: flags.exclude,
    oneFileSystem: flags['one-file-system'],
  };
}

export function gnuFormat({ tag, binary, zero }: GnuFlags): FormatOptions {
  return { format: tag ? 'bsd' : undefined, binary, zero };
}

function gnuConflict(flags: GnuFlags): string | undefined {
  if (flags.tag && flags.text) return '--tag does not support --text mode';
  if (!flags.check) {
    const stray = Object.keys(GNU_CHECK_OPTIONS).find((name) => name in flags);
    return stray && `the --${stray} option is meaningful only when verifying checksums`;
  }
  if (flags.zero) return 'the --zero option is not supported when verifying checksums';
  if (flags.tag) return 'the --tag option is meaningless when verifying checksums';
  if (!flags.binary && !flags.text) return undefined;
  return 'the --binary and --text options are meaningless when verifying checksums';
}

/** Refuses what coreutils refuses, in its words. */
export function refuseGnuConflicts(flags: GnuFlags): void {
  const conflict = gnuConflict(flags);
  if (conflict) throw new UsageError(conflict);
}
