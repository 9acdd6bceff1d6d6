// The options that `sum`, `check` and the stand-ins for other tools share.
import { type FormatOptions, familyOf } from '#integrity/formats';
import { quoteName } from '#integrity/names';
import { getAlgorithm, withLength } from '#sdk';
import { ioError, readStart, toBuffer, toByteString } from '#system';
import { type Flags, type OptionSpecs, UsageError } from '../command.js';
import { parseCount, parseSize } from '../flags/units.js';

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
  'exclude-from': {
    value: 'FILE',
    repeatable: true,
    bytes: true,
    help: 'Leave out what matches the patterns in FILE, read as a .gitignore is',
  },
  'one-file-system': { short: 'x', help: 'Enter no folder on another file system' },
} as const satisfies OptionSpecs;

export const SOURCE_OPTIONS = {
  'endpoint-url': { value: 'URL', help: 'For a bucket: the store, if it is not Amazon S3' },
  'max-sparse': {
    value: 'SIZE',
    help: 'For a tar file: allow this much of holes in its sparse members (default: 64G)',
  },
} as const satisfies OptionSpecs;

export function sourceOptions(flags: Flags<typeof SOURCE_OPTIONS>) {
  const { 'endpoint-url': endpoint, 'max-sparse': sparse } = flags;
  if (endpoint !== undefined && !/^https?:\/\/./.test(endpoint))
    throw new UsageError('--endpoint-url takes a URL that starts with http:// or https://');
  // Or each run on Node 20 would be told of the plans for the SDK's later versions.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  return {
    s3: endpoint === undefined ? undefined : { endpoint },
    maxSparseBytes: sparse === undefined ? undefined : parseSize('--max-sparse', sparse),
  };
}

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

/** The names that `-a` and `-l` ask for, if any. For lists that are read, `sha3` is all its lengths. */
export function chosenAlgorithms(
  flags: Flags<typeof ALGORITHM_OPTIONS>,
  isReading = false,
): string[] | undefined {
  const names = flags.algorithm?.flatMap((list) => list.split(','));
  const bits = (flags.length ?? '0') === '0' ? undefined : parseCount('--length', flags.length!);
  if (bits && !names) throw new UsageError('--length needs --algorithm');
  if (bits && bits % 8 !== 0) throw new UsageError('length is not a multiple of 8');
  return names?.flatMap((name) => {
    const family = familyOf(name);
    if (!family) return (bits ? withLength(getAlgorithm(name), bits / 8) : getAlgorithm(name)).name;
    const members = family.filter(({ digestBytes }) =>
      bits ? 8 * digestBytes === bits : isReading,
    );
    if (members.length > 0) return members.map((spec) => spec.name);
    const lengths = family.map(({ digestBytes }) => 8 * digestBytes).join(', ');
    throw new UsageError(`${name} needs --length, which is one of ${lengths}`);
  });
}

const MOST_PATTERN_BYTES = 1 << 20;

function readPatternFile(path: Buffer): Buffer {
  try {
    const bytes = readStart(path.toString() === '-' ? 0 : path, MOST_PATTERN_BYTES + 1);
    if (bytes.length <= MOST_PATTERN_BYTES) return bytes;
  } catch (error) {
    throw ioError(`Cannot read ${quoteName(path)}`, error);
  }
  throw new UsageError(`${quoteName(path)} has over 1 MiB, which is too much for patterns`);
}

function patternsIn(path: Buffer): Buffer[] {
  const bytes = readPatternFile(path);
  // Windows PowerShell's `>` writes UTF-16.
  const text = toByteString(
    bytes[0] === 0xff && bytes[1] === 0xfe ? bytes.toString('utf16le') : bytes,
  );
  if (text.includes('\0')) throw new UsageError(`${quoteName(path)} is not text in UTF-8`);
  const lines = text.replace(/^\xef\xbb\xbf/, '').split(/\r\n?|\n/);
  return lines.filter((line) => !/^(#| *$)/.test(line)).map(toBuffer);
}

export function filterOptions(flags: Flags<typeof FILTER_OPTIONS>) {
  return {
    include: flags.include,
    exclude:
      flags['exclude-from']?.flatMap(patternsIn).concat(flags.exclude ?? []) ?? flags.exclude,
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
