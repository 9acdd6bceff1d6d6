import {
  resolveFile,
  rootPrefix,
  type VerifyBaselineOptions,
  verifyShard,
} from '#integrity/baseline';
import { toBuffer } from '#system';
import type { DigestSource } from '../command.js';
import { runShard, type ShardLine } from './run-shard.js';

/** The shard file gets whole paths, so that `merge` may run in any folder. */
export function runVerifyShard(
  root: Buffer,
  given: ShardLine['flags'] & { readonly db?: Buffer },
  options: VerifyBaselineOptions,
  source: DigestSource | undefined,
): Promise<number> {
  const flags = given.db ? { ...given, db: toBuffer(resolveFile(given.db)) } : given;
  const line = { flags, operands: [], folder: rootPrefix(root), hashBatches: source?.hashBatches };
  return runShard({ command: 'verify', ...line }, (isOurs, hashBatches) =>
    verifyShard(root, isOurs, { ...options, hashBatches }),
  );
}
