import type { Flags, Invocation, OptionSpecs } from '../command.js';

export const SHARD_OPTIONS = {
  shard: { value: 'I/N', help: 'Hash one of N parts, and print a shard file for digestd merge' },
  'shard-label': { value: 'TEXT', help: 'Name the run; merge refuses shards of different labels' },
} as const satisfies OptionSpecs;

export const QUEUE_OPTIONS = {
  queue: { value: 'URL', help: 'Have the workers at redis[s]://HOST do the hashing' },
  'queue-timeout': { value: 'TIME', help: 'Give up after TIME with no worker (default: never)' },
  'queue-lease': { value: 'TIME', help: 'Take a silent worker for gone after TIME (default: 15s)' },
} as const satisfies OptionSpecs;

export const INODE_OPTIONS = {
  'ignore-inodes': { help: 'For mounts whose inode numbers differ from host to host' },
} as const satisfies OptionSpecs;

export type ScaleFlags = Flags<typeof SHARD_OPTIONS & typeof QUEUE_OPTIONS>;

/** Gives a command's `run` the workers of `--queue`. Without that flag, nothing more is loaded. */
export function onAnyQueue<
  Given extends Omit<Invocation<OptionSpecs>, 'flags'> & { flags: object },
>(
  command: 'sum' | 'baseline' | 'verify',
  run: (invocation: Given) => Promise<number>,
): (invocation: Given) => Promise<number> {
  return async (invocation) => {
    if (!Object.keys(QUEUE_OPTIONS).some((name) => name in invocation.flags))
      return run(invocation);
    const { withQueue } = await import('../scale/coordinate.js');
    return withQueue(command, invocation, (source) => run({ ...invocation, source }));
  };
}

export function isShard(flags: ScaleFlags): boolean {
  return (flags.shard ?? flags['shard-label']) !== undefined;
}
