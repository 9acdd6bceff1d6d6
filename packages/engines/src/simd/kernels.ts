import { type Addon, DigestdError, type KernelReport, loadAddon, whyNoAddon } from '#system';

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

export interface KernelFamilyReport {
  /** Those that share these kernels. */
  readonly algorithms: readonly string[];
  /** Such as `avx2 x16, avx2 x8, openssl`: the kernels in use, widest first, and any that failed. */
  readonly summary: string;
  /** All that this build has. */
  readonly kernels: readonly KernelReport[];
}

function kernelName({ set, lanes }: KernelReport): string {
  return lanes > 1 ? `${set} x${lanes}` : set;
}

function summarize(kernels: readonly KernelReport[]): string {
  const used = kernels.filter(({ status }) => status === 'used').sort((a, b) => b.lanes - a.lanes);
  const failures = kernels
    .filter(({ status }) => status === 'failed')
    .map((kernel) => `; ${kernelName(kernel)} was dropped, as it disagreed with the reference`);
  return used.map(kernelName).join(', ') + failures.join('');
}

/** What the `simd` engine runs on this machine. Empty if the engine is unavailable. */
export function describeKernels(): KernelFamilyReport[] {
  if (whyNoKernels()) return [];
  const native = kernelFunctions();
  const families = new Map<string, KernelFamilyReport>();
  for (const [index, name] of native.kernelAlgorithms().entries()) {
    const { family, kernels } = native.describePlan(index);
    const algorithms = [...(families.get(family)?.algorithms ?? []), name];
    families.set(family, { algorithms, summary: summarize(kernels), kernels });
  }
  return [...families.values()];
}
