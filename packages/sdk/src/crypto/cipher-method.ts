import type { Engine } from '#engines';
import type { CipherMode, CipherSpec } from '#engines/ciphers';
import { selectEngine } from '#sdk/core';
import { lazy } from '#system';
import { allowOptions, type EngineOptions } from './engine-choice.js';

/** The cipher table and the software ciphers. A program that only hashes never loads them. */
export const cipherModule = lazy<typeof import('#engines/ciphers')>('#engines/ciphers', () =>
  require('#engines/ciphers'),
);

export interface CipherDescriptor {
  readonly name: string;
  readonly mode: CipherMode;
  /** The usual lengths. Blowfish takes other keys too, and GCM other IVs. */
  readonly keyBytes: number;
  readonly ivBytes: number;
  /** 1 in the modes that take any length. */
  readonly blockBytes: number;
  /** Whether it authenticates, with a tag. */
  readonly aead: boolean;
  readonly provider: string | undefined;
  readonly engine: string;
}

export interface CipherMethod {
  readonly spec: CipherSpec;
  readonly engine: Engine;
  readonly descriptor: CipherDescriptor;
}

export function resolveCipher(cipher: string, options: EngineOptions | undefined): CipherMethod {
  const { getCipher, testCipher } = cipherModule();
  const spec = getCipher(cipher);
  const { name, mode, keyBytes, ivBytes, blockBytes } = spec;
  const { engine, provider } = selectEngine(
    {
      kind: 'cipher',
      name,
      provider: spec.provider,
      fips: spec.approved,
      offers: (candidate) => candidate.ciphers?.includes(name) === true,
      test: (candidate) => testCipher(candidate, spec),
    },
    options,
  );
  const sizes = { keyBytes, ivBytes, blockBytes };
  const aead = spec.tagLengths !== undefined;
  const descriptor = Object.freeze({ name, mode, ...sizes, aead, provider, engine: engine.id });
  return { spec, engine, descriptor };
}

/** Describes a cipher, named in any case, and the engine that would run it. */
export function fetchCipher(cipher: string, query?: string | EngineOptions): CipherDescriptor {
  const options = typeof query === 'string' ? { properties: query } : query;
  allowOptions(options);
  return resolveCipher(cipher, options).descriptor;
}
