import {
  type DigestMethod,
  type EngineChoice,
  invalidArgument,
  type LibraryContext,
} from '#engines';
import { type Algorithm, resolveLocalMethod, selectEngine } from '#sdk';

export interface EngineOptions extends EngineChoice {
  readonly library?: LibraryContext;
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
  { engine, properties, library }: EngineOptions = {},
): DigestMethod {
  const method = resolveLocalMethod(algorithm, { engine, properties, library });
  const { name, checksum, xof } = method.spec;
  if (!checksum && !xof) return method;
  const flaw = checksum ? 'is not a cryptographic digest' : 'has no fixed length';
  throw invalidArgument(`${name} ${flaw}, so it cannot make MACs, keys or signatures`);
}
