import { type AlgorithmSpec, checkState, type DigestState } from '#engines';
import { DigestdError } from '#system';

/** The protected members of noble's `HashMD`. The known-answer test notices if they change. */
export interface MerkleDamgard {
  readonly isLE: boolean;
  readonly buffer: Uint8Array;
  length: number;
  pos: number;
  get(): number[] | Int32Array;
  /** MD5 and SHA-1 have `set`, and SHA-2 has `S`. */
  set?(...words: number[]): void;
  readonly S?: Int32Array;
}

export function readState(hash: MerkleDamgard): DigestState {
  const words = hash.get();
  const chain = new Uint8Array(words.length * 4);
  const view = new DataView(chain.buffer);
  for (const [index, word] of words.entries()) view.setInt32(index * 4, word, hash.isLE);
  return { bytesHashed: hash.length, chain, pending: hash.buffer.slice(0, hash.pos) };
}

export function writeState(spec: AlgorithmSpec, hash: MerkleDamgard, state: DigestState): void {
  const words = hash.get();
  checkState(spec, state, words.length * 4);
  const view = new DataView(state.chain.buffer, state.chain.byteOffset);
  const chain = Array.from(words, (_, index) => view.getInt32(index * 4, hash.isLE));
  if (hash.S) hash.S.set(chain);
  else if (hash.set) hash.set(...chain);
  else throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', 'This release of noble hides its state');
  hash.buffer.set(state.pending);
  hash.pos = state.pending.length;
  hash.length = state.bytesHashed;
}
