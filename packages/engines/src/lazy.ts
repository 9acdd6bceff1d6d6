import { createRequire } from 'node:module';

/**
 * Loads a part of digestd at its first use, synchronously. `bundled` is `() => require(specifier)`
 * with the name spelled out: a bundler follows that call, and in a plain ES module it throws.
 */
export function lazyModule<Module>(specifier: string, bundled: () => unknown): () => Module {
  let module: unknown;
  return () => {
    try {
      module ??= bundled();
    } catch {
      module = createRequire(import.meta.url)(specifier);
    }
    return module as Module;
  };
}
