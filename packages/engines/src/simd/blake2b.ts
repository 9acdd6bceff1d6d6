import type { DigestParams, EngineDigest } from '../engine.js';
import { type KernelAlgorithm, KernelDigest } from './digest.js';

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
