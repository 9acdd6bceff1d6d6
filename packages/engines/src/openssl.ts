import { createHash, type Hash } from 'node:crypto';
import { ALGORITHMS } from './algorithms.js';
import type { Engine, EngineDigest } from './engine.js';

function wrap(hash: Hash): EngineDigest {
  return {
    update: (data) => void hash.update(data),
    final: () => hash.digest(),
    copy: () => wrap(hash.copy()),
  };
}

export const opensslEngine: Engine = {
  id: 'openssl',
  description: `OpenSSL ${process.versions.openssl}, through node:crypto`,
  digests: ALGORITHMS.map((spec) => spec.name),
  createDigest: (algorithm) => wrap(createHash(algorithm)),
};
