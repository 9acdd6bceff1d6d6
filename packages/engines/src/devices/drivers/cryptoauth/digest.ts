import type { EngineDigest } from '#engines';
import { DigestdError } from '#system';
import { BLOCK_BYTES, type Chip } from './chip.js';

/** Runs `work` with the chip to itself, and again from its start after a glitch. */
export type WithChip = <Result>(work: (chip: Chip) => Result) => Result;

/** About half a second of the chip's time. */
export const TURN_BYTES = 1024;
/** An ATECC508A serves nobody else during a message, and this one takes it about a minute. */
const MAX_UNSWAPPED_BYTES = 256 * 1024;

/**
 * A chip holds one hash and can lose it at any moment, so no digest lives on it between calls. An
 * ATECC608 swaps the context in and out. For an ATECC508A, the message waits here until its end.
 */
export function chipDigest(
  withChip: WithChip,
  canSwap: boolean,
  context?: Buffer,
  pending: Buffer = Buffer.alloc(0),
): EngineDigest {
  const splitPending = () => {
    const end = pending.length - (pending.length % BLOCK_BYTES);
    return [pending.subarray(0, end), pending.subarray(end)] as const;
  };
  return {
    update(data) {
      if (!canSwap && pending.length + data.length > MAX_UNSWAPPED_BYTES) {
        const message = `An ATECC508A hashes messages of up to ${MAX_UNSWAPPED_BYTES} bytes`;
        throw new DigestdError('ERR_DIGESTD_TOO_LARGE', message);
      }
      pending = Buffer.concat([pending, data]);
      if (!canSwap || pending.length < TURN_BYTES) return;
      const [blocks, rest] = splitPending();
      context = withChip((chip) => {
        chip.hashBlocks(context, blocks);
        return chip.readHashContext();
      });
      pending = rest;
    },
    final() {
      const [blocks, rest] = splitPending();
      return withChip((chip) => {
        chip.hashBlocks(context, blocks);
        return chip.endHash(rest);
      });
    },
    copy: () => chipDigest(withChip, canSwap, context, pending),
  };
}
