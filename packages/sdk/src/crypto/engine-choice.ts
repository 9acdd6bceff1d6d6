import type { DigestMethod, EngineChoice, LibraryContext } from '#engines';
import { type Algorithm, checkOptions, resolveLocalMethod, selectEngine } from '#sdk/core';
import { invalidArgument, lazy } from '#system';

export const loadDevices = lazy('#sdk/devices', () => import('#sdk/devices'));

export interface EngineOptions extends EngineChoice {
  readonly library?: LibraryContext;
}

/** Refuses any option but these and those that choose the engine. */
export function allowOptions(options: object | undefined, ...names: string[]): void {
  checkOptions(options, [...names, 'engine', 'properties', 'library']);
}

export function engineOptionsOf({
  engine,
  properties,
  library,
}: EngineOptions = {}): EngineOptions {
  return { engine, properties, library };
}

/** For what one built-in engine alone computes: throws unless the caller's choice allows that one. */
export function requireBuiltIn(
  { name, provider, engine }: { name: string; provider: string; engine: string },
  options: EngineOptions | undefined,
): void {
  selectEngine({ kind: 'cipher', name, provider, offers: ({ id }) => id === engine }, options);
}

/** A digest to build on, in this process. A KDF's `salt` and `outputBytes` are not the digest's. */
export function resolveCryptographicDigest(
  algorithm: Algorithm,
  options?: EngineOptions,
): DigestMethod {
  const method = resolveLocalMethod(algorithm, engineOptionsOf(options));
  const { name, checksum, xof } = method.spec;
  if (!checksum && !xof) return method;
  const flaw = checksum ? 'is not a cryptographic digest' : 'has no fixed length';
  throw invalidArgument(`${name} ${flaw}, so it cannot make MACs, keys or signatures`);
}
