import { DigestdError, loadAddon } from '#system';
import { getAlgorithm } from '../algorithms.js';
import type { Engine } from '../engine.js';
import { acceptsParams } from '../params.js';
import { digestOnce, type KernelAlgorithm, KernelDigest } from './digest.js';
import { kernelFunctions, whyNoKernels } from './kernels.js';
import { digestMany } from './many.js';
import { startWithParams } from './params.js';

let names: readonly string[] | undefined;
const algorithms = new Map<string, KernelAlgorithm>();

function kernelNames(): readonly string[] {
  names ??= loadAddon()?.kernelAlgorithms() ?? [];
  return names;
}

function unsupported(what: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_UNSUPPORTED', `The simd engine has no ${what}`);
}

export function kernelAlgorithm(name: string): KernelAlgorithm {
  let algorithm = algorithms.get(name);
  if (!algorithm) {
    const native = kernelFunctions();
    const index = kernelNames().indexOf(name);
    if (index < 0) throw unsupported(`kernel for ${name}`);
    algorithm = { spec: getAlgorithm(name), index, native };
    algorithms.set(name, algorithm);
  }
  return algorithm;
}

export const simdEngine: Engine = {
  id: 'simd',
  description: 'Native kernels that hash many messages at once, one in each vector lane',
  get digests() {
    return kernelNames();
  },
  get resumableDigests() {
    return kernelNames();
  },
  whyUnavailable: whyNoKernels,
  acceptsParams: (name) => /^(blake|xxh)/.test(name),

  createDigest(name, params) {
    const algorithm = kernelAlgorithm(name);
    if (!params) return new KernelDigest(algorithm);
    if (!acceptsParams(simdEngine, algorithm.spec, params)) {
      throw unsupported(`${name} with these parameters`);
    }
    return startWithParams(algorithm, params);
  },

  importDigest: (name, state) => KernelDigest.fromState(kernelAlgorithm(name), state),

  digestOnce: (name, data) => digestOnce(kernelAlgorithm(name), data),

  digestMany: (name, messages) => digestMany(kernelAlgorithm(name), messages),
};
