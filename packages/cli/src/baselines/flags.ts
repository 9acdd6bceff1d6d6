import { parseChangeLimit } from '#integrity/baseline';
import { quoteName } from '#integrity/names';
import type { HashingOptions } from '#integrity/options';
import { messageOf } from '#system';
import { type Flags, type OptionSpecs, UsageError } from '../command.js';
import { HASHING_OPTIONS, hashingOptions } from '../flags/hashing.js';
import { parseSize } from '../flags/units.js';

export const DATABASE_OPTIONS = {
  db: { value: 'FILE', bytes: true, help: 'The baseline (default: DIR/.digestd.db)' },
} as const satisfies OptionSpecs;

export const JSON_OPTIONS = {
  json: { help: 'Print one JSON object a line' },
} as const satisfies OptionSpecs;

export const PART_OPTIONS = {
  only: {
    value: 'PATH',
    bytes: true,
    repeatable: true,
    help: 'Keep to this file or folder, named from DIR',
  },
} as const satisfies OptionSpecs;

export const LIMIT_OPTIONS = {
  'max-changes': {
    value: 'LIMIT',
    help: 'Accept nothing, and exit 1, if more files are modified or gone: N, P%, or the larger of P%,N',
  },
} as const satisfies OptionSpecs;

export function maxChangesOf({
  'max-changes': limit,
}: Flags<typeof LIMIT_OPTIONS>): string | undefined {
  try {
    if (limit !== undefined) parseChangeLimit(limit, '--max-changes');
    return limit;
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}

export const READ_OPTIONS = {
  'no-cache': { help: 'Read from the disk, not from the page cache' },
  'max-rate': { value: 'SIZE', help: 'Read at most SIZE bytes a second, such as 50M' },
  ...HASHING_OPTIONS,
} as const satisfies OptionSpecs;

export function readOptions(flags: Flags<typeof READ_OPTIONS>): HashingOptions {
  const rate = flags['max-rate'];
  return {
    ...hashingOptions(flags),
    bypassCache: flags['no-cache'],
    maxBytesPerSecond: rate === undefined ? undefined : parseSize('--max-rate', rate),
  };
}

/** Words from a flag that may be repeated, and may hold several with commas between. */
function splitCommas(values: readonly string[] | undefined): string[] | undefined {
  return values?.flatMap((value) => value.split(',')).map((word) => word.trim());
}

export function parseStatuses<Status extends string>(
  option: string,
  values: readonly string[] | undefined,
  allowed: readonly Status[],
): Status[] | undefined {
  return splitCommas(values)?.map((word) => {
    const status = allowed.find((each) => each === word);
    if (status) return status;
    throw new UsageError(`${option} takes ${allowed.join(', ')}; not ${quoteName(word)}`);
  });
}

export function soleFolder(operands: readonly Buffer[]): Buffer {
  if (operands.length !== 1) throw new UsageError('name one folder');
  return operands[0]!;
}

/** For the commands that need only the database. */
export function optionalFolder(operands: readonly Buffer[]): Buffer {
  return operands.length === 0 ? Buffer.from('.') : soleFolder(operands);
}
