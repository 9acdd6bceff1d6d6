import { type Addon, DigestdError, loadAddon, whyNoAddon } from '#system';

/** As in native/hash. */
export const MAX_STATE_BYTES = 2560;
export const MAX_DIGEST_BYTES = 64;
export const BATCH_MESSAGES = 512;

let selected: Addon | undefined;

/** Selects the kernels on first use. A DIGESTD_SIMD that cannot be obeyed throws. */
export function whyNoKernels(): string | undefined {
  if (selected) return undefined;
  const choice = process.env.DIGESTD_SIMD ?? '';
  if (choice === 'off') return 'DIGESTD_SIMD is off';
  const addon = loadAddon();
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

export function kernelFunctions(): Addon {
  const reason = whyNoKernels();
  if (selected) return selected;
  throw new DigestdError(
    'ERR_DIGESTD_ENGINE_UNAVAILABLE',
    `The simd engine is unavailable: ${reason}`,
  );
}
