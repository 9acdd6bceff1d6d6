import { type Addon, DigestdError } from '#system';
import type { AlgorithmSpec } from '../algorithms.js';
import type { DigestParams, EngineDigest } from '../engine.js';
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
      digest.#load(packState(state));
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
    twin.#load(this.#liveState().subarray(0, this.#stateBytes));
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

  #load(packed: Uint8Array): void {
    this.#liveState().set(packed);
    this.#stateBytes = packed.length;
  }

  #liveState(): Buffer {
    if (this.#state) return this.#state;
    throw new DigestdError('ERR_DIGESTD_FINALIZED', 'The digest has already ended');
  }
}

// Places in the parameter block, from section 2.8 of the BLAKE2 paper.
const AT = { digestBytes: 0, keyBytes: 1, salt: 32, personalization: 48 };

function cutTo(outputBytes: number, digest: KernelDigest): EngineDigest {
  return {
    update: (data) => digest.update(data),
    final: () => Buffer.from(digest.final().subarray(0, outputBytes)),
    copy: () => cutTo(outputBytes, digest.copy()),
    dispose: () => digest.dispose(),
  };
}

/** BLAKE2b's parameters only change its first chaining value, and a key is its first block. */
export function startBlake2b(algorithm: KernelAlgorithm, params: DigestParams): EngineDigest {
  const { digestBytes, blockBytes } = algorithm.spec;
  const { outputBytes = digestBytes, key, salt = [], personalization = [] } = params;
  const changes = new Uint8Array(digestBytes);
  changes[AT.digestBytes] = digestBytes ^ outputBytes;
  changes[AT.keyBytes] = key?.length ?? 0;
  changes.set(salt, AT.salt);
  changes.set(personalization, AT.personalization);

  const plain = new KernelDigest(algorithm);
  const state = plain.exportState();
  plain.dispose();
  const chain = state.chain.map((byte, index) => byte ^ (changes[index] ?? 0));
  const digest = KernelDigest.fromState(algorithm, { ...state, chain });
  if (key) {
    digest.update(key);
    digest.update(new Uint8Array(blockBytes - key.length));
  }
  return cutTo(outputBytes, digest);
}
