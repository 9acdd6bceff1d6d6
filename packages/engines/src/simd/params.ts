// A key, a salt or a seed changes only the state from which the kernels start.
import type { DigestParams, EngineDigest } from '../engine.js';
import { packState } from '../state.js';
import { firstXxhashState } from '../xxhash.js';
import { type KernelAlgorithm, KernelDigest } from './digest.js';

// Places in the parameter block, from section 2.8 of the BLAKE2 paper.
const AT = { digestBytes: 0, keyBytes: 1, salt: 32, personalization: 48 };
// Flags from section 2.2 of the BLAKE3 paper.
const BLAKE3_MODES = { keyed: 16, context: 32, keyMaterial: 64 };
const BLAKE3_IV = '67e6096a85ae67bb72f36e3c3af54fa57f520e518c68059babd9831f19cde05b';

/** Such a state would give the key away. */
function withoutExport(digest: KernelDigest, cutToBytes?: number): EngineDigest {
  return {
    update: (data) => digest.update(data),
    final: (outputBytes) =>
      cutToBytes ? Buffer.from(digest.final().subarray(0, cutToBytes)) : digest.final(outputBytes),
    copy: () => withoutExport(digest.copy(), cutToBytes),
    dispose: () => digest.dispose(),
  };
}

/** BLAKE2b's parameters only change its first chaining value, and a key is its first block. */
function startBlake2b(algorithm: KernelAlgorithm, params: DigestParams): EngineDigest {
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
  return withoutExport(digest, outputBytes);
}

function startBlake3(algorithm: KernelAlgorithm, params: DigestParams): EngineDigest {
  const start = (mode: number, key: Uint8Array, outputBytes?: number) => {
    // A count of 0, the mode and the key.
    const state = new Uint8Array(9 + key.length);
    state[8] = mode;
    state.set(key, 9);
    const digest = new KernelDigest(algorithm, outputBytes).load(state);
    state.fill(0);
    return digest;
  };
  const { key, context, outputBytes } = params;
  if (key) return withoutExport(start(BLAKE3_MODES.keyed, key, outputBytes));
  const ofContext = start(BLAKE3_MODES.context, Buffer.from(BLAKE3_IV, 'hex'));
  ofContext.update(Buffer.from(context!));
  return withoutExport(start(BLAKE3_MODES.keyMaterial, ofContext.final(), outputBytes));
}

/** Making it takes longer than hashing a short message. */
let lastSeeded: { name: string; seed: DigestParams['seed']; state: Buffer } | undefined;

export function startWithParams(algorithm: KernelAlgorithm, params: DigestParams): EngineDigest {
  const { name, seedBits } = algorithm.spec;
  if (name === 'blake2b512') return startBlake2b(algorithm, params);
  if (params.key || params.context !== undefined) return startBlake3(algorithm, params);
  if (!seedBits) return new KernelDigest(algorithm, params.outputBytes);
  const { seed } = params;
  if (lastSeeded?.name !== name || lastSeeded.seed !== seed) {
    lastSeeded = { name, seed, state: packState(firstXxhashState(name, seed)) };
  }
  return new KernelDigest(algorithm).load(lastSeeded.state);
}
