import { builtInMethod, type DigestMethod } from '#engines';
import type { OffloadOptions } from './offload/options.js';

export interface DigestOptions extends OffloadOptions {
  /** The id of the engine that must do the work. */
  readonly engine?: string;
}

export function resolveMethod(algorithm: string, options: DigestOptions = {}): DigestMethod {
  return builtInMethod({ algorithm, engine: options.engine });
}
