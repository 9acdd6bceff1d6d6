import type { FilesOptions } from '#sdk';
import type { Flags, OptionSpecs } from '../command.js';
import { parseCount } from './units.js';

/** Spread these into the options of any command that hashes files. */
export const HASHING_OPTIONS = {
  jobs: { short: 'j', value: 'N', help: 'Hash on at most N threads (default: every usable CPU)' },
  offload: {
    value: 'WHEN',
    choices: ['auto', 'always', 'never'],
    help: 'When to hand the work to the daemon',
  },
  engine: { value: 'ID', help: 'Hash with this engine and no other' },
} as const satisfies OptionSpecs;

export function hashingOptions(flags: Flags<typeof HASHING_OPTIONS>): FilesOptions {
  return {
    threads: flags.jobs === undefined ? undefined : parseCount('--jobs', flags.jobs),
    offload: flags.offload,
    engine: flags.engine,
  };
}
