import type { ScopeOptions } from '#integrity/baseline';
import type { Flags, OptionSpecs } from '../command.js';

export const SCOPE_OPTIONS = {
  exclude: {
    value: 'RULE',
    bytes: true,
    repeatable: true,
    help: 'Leave out what a gitignore rule matches',
  },
  include: {
    value: 'RULE',
    bytes: true,
    repeatable: true,
    help: 'Keep only what a gitignore rule matches',
  },
  'one-file-system': { short: 'x', help: 'Do not enter other file systems' },
} as const satisfies OptionSpecs;

export function scopeOptions(flags: Flags<typeof SCOPE_OPTIONS>): ScopeOptions {
  return {
    include: flags.include,
    exclude: flags.exclude,
    oneFileSystem: flags['one-file-system'],
  };
}
