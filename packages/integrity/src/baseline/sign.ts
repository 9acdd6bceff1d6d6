import { allowOnly } from '#integrity/options';
import type { KeySource } from '#sdk/crypto';
import { checkCanRecord, commitRun, summarize, withRun } from './run.js';
import { emptyTally } from './scan/tally.js';
import { sealAndSign } from './signature.js';
import type { BaselineOptions, ScanSummary } from './types.js';

export interface SignBaselineOptions extends BaselineOptions {
  readonly privateKey: KeySource;
}

/**
 * Signs a baseline as it is: for the first time, or with a new key. Give the old one as `publicKey`
 * to check the old signature first. No file is read.
 */
export async function signBaseline(
  root: string | Buffer,
  options: SignBaselineOptions,
): Promise<ScanSummary> {
  allowOnly(options, ['database', 'publicKey', 'privateKey']);
  const { privateKey, ...rest } = options;
  return withRun('sign', root, 'update', rest, async (opened) => {
    const run = { ...opened, options: { privateKey } };
    checkCanRecord(run);
    await sealAndSign(run.store, privateKey);
    const summary = { ...summarize(run, 'quick', emptyTally()), oldestVerified: null };
    commitRun(run, summary);
    return summary;
  });
}
