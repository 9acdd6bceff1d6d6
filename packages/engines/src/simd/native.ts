import { loadAddon, whyNoAddon } from '../addon.js';
import { DigestdError } from '../errors.js';

/** As in native/hash. */
export const MAX_STATE_BYTES = 2560;
export const MAX_DIGEST_BYTES = 64;
export const BATCH_MESSAGES = 512;

export interface KernelReport {
  /** What DIGESTD_SIMD calls it. */
  readonly set: string;
  readonly lanes: number;
  /** `idle`: another is faster. `failed`: it disagreed with the reference, and never runs. */
  readonly status: 'used' | 'idle' | 'unsupported' | 'failed';
  /** The counts of ready streams for which it is picked. */
  readonly counts: readonly number[];
}

/** native/hash/binding.c describes each. */
export interface KernelFunctions {
  selectKernels(choice: string): string | undefined;
  kernelAlgorithms(): string[];
  updateState(algorithm: number, state: Uint8Array, stateBytes: number, data: Uint8Array): number;
  finishState(algorithm: number, state: Uint8Array, stateBytes: number): void;
  squeezeState(algorithm: number, state: Uint8Array, stateBytes: number, out: Uint8Array): void;
  hashMessage(algorithm: number, data: Uint8Array, out: Uint8Array): void;
  hashMessages(algorithm: number, messages: readonly Uint8Array[], out: Uint8Array): void;
  hashPacked(algorithm: number, bytes: Uint8Array, lengths: Uint8Array, out: Uint8Array): void;
  describePlan(algorithm: number): { family: string; kernels: KernelReport[] };
}

let selected: KernelFunctions | undefined;

/** Selects the kernels on first use. A DIGESTD_SIMD that cannot be obeyed throws. */
export function whyNoKernels(): string | undefined {
  if (selected) return undefined;
  const choice = process.env.DIGESTD_SIMD ?? '';
  if (choice === 'off') return 'DIGESTD_SIMD is off';
  const addon = loadAddon<KernelFunctions>();
  if (!addon) return whyNoAddon();
  const problem = addon.selectKernels(choice);
  if (problem) {
    throw new DigestdError(
      'ERR_DIGESTD_BAD_SIMD',
      `DIGESTD_SIMD is ${JSON.stringify(choice)}, but ${problem}. Unset it to let the CPU decide.`,
    );
  }
  selected = addon;
  return undefined;
}

export function kernelFunctions(): KernelFunctions {
  const reason = whyNoKernels();
  if (selected) return selected;
  throw new DigestdError(
    'ERR_DIGESTD_ENGINE_UNAVAILABLE',
    `The simd engine is unavailable: ${reason}`,
  );
}
