import {
  type DigestMethod,
  type DigestParams,
  defaultLibrary,
  type EngineChoice,
  type LibraryContext,
  type Need,
} from '#engines';
import { checkOptions } from './check-options.js';
import { type DigestDescriptor, fetchedMethod } from './descriptor.js';
import type { OffloadOptions } from './offload/options.js';

/** What picks the engine, for a call that stays on the caller's thread. */
export interface MethodOptions extends EngineChoice, DigestParams {
  readonly library?: LibraryContext;
}

export interface DigestOptions extends MethodOptions, OffloadOptions {}

/** A name, an OID, a NID, or what `fetchDigest` gave. */
export type Algorithm = string | number | DigestDescriptor;

/** A cached look-up. The method may be one that only the daemon can do: see `device`. */
export function resolveMethod(algorithm: Algorithm, options?: DigestOptions): DigestMethod {
  checkOptions(options);
  if (typeof algorithm === 'object') return fetchedMethod(algorithm, options);
  const library = options?.library ?? defaultLibrary();
  return library.resolve(algorithm, options, options?.offload === 'never' ? 'local' : 'anywhere');
}

/** `resolveMethod` for synchronous calls: the engine is in this process, or this throws. */
export function resolveLocalMethod(algorithm: Algorithm, options?: MethodOptions): DigestMethod {
  if (typeof algorithm === 'object') return fetchedMethod(algorithm, options);
  return (options?.library ?? defaultLibrary()).resolve(algorithm, options, 'local');
}

/** The engine for a cipher, for random bytes or for a key: started and tested. */
export function selectEngine(need: Need, options?: EngineChoice & Pick<MethodOptions, 'library'>) {
  return (options?.library ?? defaultLibrary()).selectEngine(need, options);
}
