// Node pays for each module that it loads, so what a plain digest does not need waits for its use.
import { statSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { hasCode, ioError } from './errors.js';
import { isBundled, packageFile } from './package-folder.js';

/** Finds what the installed package would, and is out of sight of our users' bundlers. */
export function requireFromPackage(from = packageFile('package.json')): NodeJS.Require {
  return process.getBuiltinModule('node:module').createRequire(from);
}

export function requireUnbundled<Module>(specifier: string): Module {
  // Node stops following links in a module's path if the last `stat` of the process met a pipe or a
  // socket. A package that is a link, as pnpm makes them, would then not find its own dependencies.
  const from = isAbsolute(specifier) ? specifier : packageFile('package.json');
  statSync(from, { throwIfNoEntry: false });
  return requireFromPackage(from)(specifier);
}

/**
 * Node remembers a failed `import()` for good, so a passing lack of descriptors would be lasting. It
 * forgets a failed `require`, which therefore comes first, except in a bundle.
 */
function load<Module>(specifier: string, spelledOut: () => Module): Module {
  const unbundled = () => requireUnbundled<Module>(specifier);
  const [first, second] =
    typeof require === 'function' || isBundled()
      ? [spelledOut, unbundled]
      : [unbundled, spelledOut];
  try {
    return first();
  } catch (error) {
    const lacksDescriptor = hasCode(error, 'EMFILE') || hasCode(error, 'ENFILE');
    if (lacksDescriptor) throw ioError('Cannot load a part of digestd', error);
    try {
      // An `import()` can wait, as when the program is just now importing a file that it needs.
      return second();
    } catch {
      throw error;
    }
  }
}

/**
 * Loads a module at its first use. `spelledOut` is `() => require('name')`, or `() => import('name')`
 * for a caller that can wait: a bundler follows that call. One of Node's own modules needs none.
 * A plug-in imports the part that loads it: `'name' as string` tells the linter that this is no circle.
 */
export function lazy<Module>(
  specifier: string,
  spelledOut?: () => Module,
): () => Module | Awaited<Module> {
  let loaded: Module | undefined;
  return () => {
    if (loaded) return loaded;
    const module = spelledOut
      ? load(specifier, spelledOut)
      : (process.getBuiltinModule(specifier) as Module);
    // A promise is not kept, so that a failure can pass.
    if (!(module instanceof Promise)) loaded = module;
    return module;
  };
}

// Node's modules that take from one to several milliseconds to load. Import the others plainly.
export const nodeChildProcess = lazy<typeof import('node:child_process')>('node:child_process');
export const nodeCrypto = lazy<typeof import('node:crypto')>('node:crypto');
export const nodeDgram = lazy<typeof import('node:dgram')>('node:dgram');
export const nodeHttp = lazy<typeof import('node:http')>('node:http');
export const nodeNet = lazy<typeof import('node:net')>('node:net');
export const nodeOs = lazy<typeof import('node:os')>('node:os');
export const nodeStream = lazy<typeof import('node:stream')>('node:stream');
export const nodeTls = lazy<typeof import('node:tls')>('node:tls');
export const nodeTty = lazy<typeof import('node:tty')>('node:tty');
export const nodeV8 = lazy<typeof import('node:v8')>('node:v8');
export const nodeVm = lazy<typeof import('node:vm')>('node:vm');
export const nodeWorkerThreads = lazy<typeof import('node:worker_threads')>('node:worker_threads');
export const nodeZlib = lazy<typeof import('node:zlib')>('node:zlib');
