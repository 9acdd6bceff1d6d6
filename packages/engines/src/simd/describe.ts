import type { KernelReport } from '#system';
import { kernelFunctions, whyNoKernels } from './native.js';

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
