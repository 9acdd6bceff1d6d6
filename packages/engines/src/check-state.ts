import { DigestdError } from '#system';
import type { AlgorithmSpec } from './algorithm-table.js';
import type { DigestState } from './state.js';

/** For `importDigest`: refuses a state whose parts do not have this algorithm's lengths. */
export function checkState(spec: AlgorithmSpec, state: DigestState, chainBytes: number): void {
  const { bytesHashed, chain, pending } = state;
  const fits =
    Number.isSafeInteger(bytesHashed) &&
    bytesHashed >= 0 &&
    chain.length === chainBytes &&
    pending.length === bytesHashed % spec.blockBytes;
  if (!fits) throw new DigestdError('ERR_DIGESTD_BAD_STATE', `This is not a state of ${spec.name}`);
}
