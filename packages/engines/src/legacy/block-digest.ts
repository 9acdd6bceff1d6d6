import type { AlgorithmSpec, DigestState, EngineDigest } from '#engines';

/** What sets one block hash apart from the next. */
export interface BlockHash {
  readonly initialChain: Uint8Array;
  /** Updates `chain` with whole blocks. */
  compress(chain: Uint8Array, blocks: Uint8Array): void;
  /** What follows the message, to the end of a block. */
  padding(bytesHashed: number): Uint8Array;
  /** The digest, if it is not the last chain itself. */
  output?(last: DigestState): Uint8Array;
}

/** A one bit, then zeros, leaving the last `countBytes` of a block for the caller to fill. */
export function oneBitPadding(bytesHashed: number, blockBytes: number, countBytes: number): Buffer {
  const zeros = blockBytes - 1 - ((bytesHashed + countBytes) % blockBytes);
  const padding = Buffer.alloc(1 + zeros + countBytes);
  padding[0] = 0x80;
  return padding;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Buffers and counts for a `BlockHash`. */
export class BlockDigest implements EngineDigest {
  readonly #spec: AlgorithmSpec;
  readonly #hash: BlockHash;
  readonly #chain: Uint8Array;
  readonly #block: Uint8Array;
  #bytesHashed: number;

  constructor(spec: AlgorithmSpec, hash: BlockHash, state?: DigestState) {
    this.#spec = spec;
    this.#hash = hash;
    this.#chain = Uint8Array.from(state?.chain ?? hash.initialChain);
    this.#block = new Uint8Array(spec.blockBytes);
    if (state) this.#block.set(state.pending);
    this.#bytesHashed = state?.bytesHashed ?? 0;
  }

  update(data: Uint8Array): void {
    const { blockBytes } = this.#spec;
    const filled = this.#bytesHashed % blockBytes;
    this.#bytesHashed += data.length;
    const start = filled > 0 ? Math.min(blockBytes - filled, data.length) : 0;
    this.#block.set(data.subarray(0, start), filled);
    if (filled + start === blockBytes) this.#hash.compress(this.#chain, this.#block);
    const end = data.length - ((data.length - start) % blockBytes);
    if (end > start) this.#hash.compress(this.#chain, data.subarray(start, end));
    this.#block.set(data.subarray(end));
  }

  final(): Uint8Array {
    this.update(this.#hash.padding(this.#bytesHashed));
    return this.#hash.output?.(this.exportState()) ?? this.#chain;
  }

  copy(): EngineDigest {
    return new BlockDigest(this.#spec, this.#hash, this.exportState());
  }

  exportState(): DigestState {
    const pending = this.#block.slice(0, this.#bytesHashed % this.#spec.blockBytes);
    return { bytesHashed: this.#bytesHashed, chain: this.#chain.slice(), pending };
  }
}
