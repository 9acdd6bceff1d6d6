import { HASHING_OPTIONS, SCOPE_OPTIONS } from '#integrity/options';

/** Those of `HashOptions` and `WalkOptions`. */
export const TREE_OPTIONS = [...HASHING_OPTIONS, ...SCOPE_OPTIONS, 'omit', 'onProgress'] as const;
