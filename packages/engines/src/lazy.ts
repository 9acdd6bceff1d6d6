import { hasCode, ioError } from './errors.js';

/** Out of sight of our users' bundlers. Even `node:module` is loaded only if it comes to that. */
export function requireUnbundled(specifier: string): unknown {
  return process.getBuiltinModule('node:module').createRequire(import.meta.url)(specifier);
}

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
      module = requireUnbundled(specifier);
    }
    return module as Module;
  };
}

/**
 * Node remembers a failed `import()` for good, so a passing lack of descriptors would be lasting. It
 * forgets a failed `require`. A bundle, which has a `require` of its own, reads no file here.
 */
async function importOnce<Module>(specifier: string, imported: () => Promise<Module>) {
  if (typeof require === 'function') return imported();
  try {
    return requireUnbundled(specifier) as Module;
  } catch (error) {
    const lacksDescriptor = hasCode(error, 'EMFILE') || hasCode(error, 'ENFILE');
    if (lacksDescriptor) throw ioError('Cannot load a part of digestd', error);
    // As when the program is just now importing a file that this part needs.
    return imported();
  }
}

/** `lazyModule` for a caller that can wait. `imported` is `() => import(specifier)`, spelled out. */
export function lazyImport<Module>(
  specifier: string,
  imported: () => Promise<Module>,
): () => Promise<Module> {
  let loading: Promise<Module> | undefined;
  return () => {
    loading ??= importOnce(specifier, imported).catch((error: unknown) => {
      loading = undefined;
      throw error;
    });
    return loading;
  };
}
