import { type Addon, DigestdError } from '#system';
import type { AlgorithmSpec } from '../algorithms.js';
import type { EngineDigest } from '../engine.js';
import { badState, type DigestState, packState, unpackState } from '../state.js';
import { MAX_DIGEST_BYTES, MAX_STATE_BYTES } from './kernels.js';

export interface KernelAlgorithm {
  readonly spec: AlgorithmSpec;
  readonly index: number;
  readonly native: Addon;
}

// Allocating a buffer that C can see costs more than hashing a short message, so they are reused.
const MAX_SPARE_STATES = 32;
const spareStates: Buffer[] = [];
const NO_BYTES = new Uint8Array(0);

function takeState(): Buffer {
  return spareStates.pop() ?? Buffer.allocUnsafeSlow(MAX_STATE_BYTES);
}

function releaseState(state: Buffer): void {
  // It holds plain input.
  state.fill(0);
  if (spareStates.length < MAX_SPARE_STATES) spareStates.push(state);
}

/** A buffer this small lives on V8's heap: cheap to make, as long as C never sees it. */
function copyDigest(source: Buffer, digestBytes: number): Buffer {
  const digest = Buffer.alloc(digestBytes);
  for (let i = 0; i < digestBytes; i++) digest[i] = source[i]!;
  return digest;
}

let lastDigest: Buffer | undefined;

export function digestOnce({ spec, index, native }: KernelAlgorithm, data: Uint8Array): Buffer {
  lastDigest ??= Buffer.allocUnsafeSlow(MAX_DIGEST_BYTES);
  native.hashMessage(index, data, lastDigest);
  return copyDigest(lastDigest, spec.digestBytes);
}

export class KernelDigest implements EngineDigest {
  readonly #algorithm: KernelAlgorithm;
  readonly #outputBytes: number;
  #state: Buffer | undefined = takeState();
  /** 0 before the first call into C. */
  #stateBytes = 0;

  constructor(algorithm: KernelAlgorithm, outputBytes = algorithm.spec.digestBytes) {
    this.#outputBytes = outputBytes;
    this.#algorithm = algorithm;
  }

  static fromState(algorithm: KernelAlgorithm, state: DigestState): KernelDigest {
    const digest = new KernelDigest(algorithm);
    try {
      if (state.pending.length !== state.bytesHashed % algorithm.spec.blockBytes) {
        throw new RangeError('The pending bytes do not fit the count');
      }
      digest.load(packState(state));
      digest.update(NO_BYTES);
    } catch (cause) {
      throw badState(algorithm.spec, { cause });
    }
    return digest;
  }

  update(data: Uint8Array): void {
    const { native, index } = this.#algorithm;
    this.#stateBytes = native.updateState(index, this.#liveState(), this.#stateBytes, data);
  }

  final(outputBytes = this.#outputBytes): Buffer {
    const { native, index, spec } = this.#algorithm;
    const state = this.#liveState();
    let digest: Buffer;
    if (outputBytes === spec.digestBytes) {
      native.finishState(index, state, this.#stateBytes);
      digest = copyDigest(state, outputBytes);
    } else {
      digest = Buffer.alloc(outputBytes);
      native.squeezeState(index, state, this.#stateBytes, digest);
    }
    this.dispose();
    return digest;
  }

  copy(): KernelDigest {
    const twin = new KernelDigest(this.#algorithm, this.#outputBytes);
    twin.load(this.#liveState().subarray(0, this.#stateBytes));
    return twin;
  }

  exportState(): DigestState {
    if (this.#stateBytes === 0) this.update(NO_BYTES);
    const packed = Buffer.alloc(this.#stateBytes, this.#liveState());
    return unpackState(this.#algorithm.spec, packed);
  }

  dispose(): void {
    if (this.#state) releaseState(this.#state);
    this.#state = undefined;
  }

  /** The next call into C checks the state. */
  load(packed: Uint8Array): this {
    this.#liveState().set(packed);
    this.#stateBytes = packed.length;
    return this;
  }

  #liveState(): Buffer {
    if (this.#state) return this.#state;
    throw new DigestdError('ERR_DIGESTD_FINALIZED', 'The digest has already ended');
  }
}
