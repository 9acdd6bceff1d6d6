// A mistyped option that is passed over can skip a signature, or turn a dry run into a real one.
import { checkOptions, type FilesOptions } from '#sdk';
import { invalidArgument } from '#system';

/** The options of `digestFiles` that leave a digest as it is. */
export type HashingOptions = Pick<
  FilesOptions,
  | 'threads'
  | 'bypassCache'
  | 'maxBytesPerSecond'
  | 'offload'
  | 'priority'
  | 'engine'
  | 'properties'
  | 'library'
  | 'signal'
>;

export const HASHING_OPTIONS = [
  'threads',
  'bypassCache',
  'maxBytesPerSecond',
  'offload',
  'priority',
  'engine',
  'properties',
  'library',
  'signal',
] as const;

export const SCOPE_OPTIONS = ['include', 'exclude', 'oneFileSystem'] as const;

/** Those of `HashOptions` and `WalkOptions`. */
export const TREE_OPTIONS = [...HASHING_OPTIONS, ...SCOPE_OPTIONS, 'omit', 'onProgress'] as const;

const ARRAY_OPTIONS = [
  'accept',
  'algorithms',
  'dropRules',
  'exclude',
  'failOn',
  'from',
  'growing',
  'include',
  'info',
  'omit',
  'only',
  'paths',
  'statuses',
];

export function hashingOptionsOf(options: HashingOptions): HashingOptions {
  return Object.fromEntries(HASHING_OPTIONS.map((name) => [name, options[name]]));
}

type Forgotten<Options, Name> = Exclude<keyof Options, Name | 'source' | 'keying' | 'caching'>;

/** Refuses any other option. It compiles only if `names` has each one of the type. */
export function allowOnly<Options extends object, const Name extends keyof Options & string>(
  options: Options,
  names: readonly Name[] & Record<Forgotten<Options, Name>, 'is missing'>,
): void {
  checkOptions(options, names, {});
  for (const [name, value] of Object.entries(options ?? {})) {
    if (value === undefined || Array.isArray(value) || !ARRAY_OPTIONS.includes(name)) continue;
    throw invalidArgument(`The option "${name}" takes an array`);
  }
}
