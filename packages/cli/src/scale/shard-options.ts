const FILTERS = ['include', 'exclude', 'exclude-from', 'one-file-system'];
const COMMON = ['algorithm', 'length', 'recursive', 'json', ...FILTERS];

/** By command, the options that a shard file carries to `merge`. None of them writes anything. */
export const CARRIED_OPTIONS: ReadonlyMap<string, readonly string[]> = new Map([
  ['sum', [...COMMON, 'format', 'files-from', 'skip-links', 'binary', 'text', 'tag', 'zero']],
  [
    'check',
    [
      ...COMMON,
      ...['root', 'strip-prefix', 'extra', 'key', 'signature', 'signature-digest'],
      ...['ignore-missing', 'quiet', 'status', 'strict', 'warn', 'fold-case', 'encoding'],
    ],
  ],
  ['verify', ['db', 'quick', 'no-cache', 'fail-on', 'max-age', 'json', 'all', 'quiet']],
]);

/** The options that concern only the shard's own process. */
export const LOCAL_OPTIONS = [
  ...['shard', 'shard-label', 'queue', 'queue-timeout', 'queue-lease', 'restart'],
  ...['output', 'check', 'config', 'jobs', 'offload', 'engine', 'max-rate'],
];
