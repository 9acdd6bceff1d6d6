import { HASHING_OPTIONS, SCOPE_OPTIONS } from '#integrity/options';

/** Those of `ScanOptions` that every scan takes. */
export const SCAN_OPTIONS = [...HASHING_OPTIONS, 'database', 'onProgress'] as const;

/** Those of a scan that compares a tree with its baseline, and may record what it finds. */
export const UPDATE_OPTIONS = [
  ...SCAN_OPTIONS,
  'publicKey',
  'privateKey',
  'onFinding',
  'omit',
] as const;

export const CREATE_OPTIONS = [
  ...SCAN_OPTIONS,
  ...SCOPE_OPTIONS,
  'privateKey',
  'onFinding',
  'omit',
  'algorithms',
] as const;
