import { DigestdError } from './errors.js';

export interface AlgorithmSpec {
  /** The one spelling that engines, the protocol and stored files use. */
  readonly name: string;
  /** As in a BSD-style checksum line: `SHA256 (file) = …`. */
  readonly tag: string;
  readonly aliases: readonly string[];
  /** For an XOF, the length that it gives unless asked for another. */
  readonly digestBytes: number;
  readonly blockBytes: number;
}

export const ALGORITHMS: readonly AlgorithmSpec[] = [
  { name: 'md5', tag: 'MD5', aliases: [], digestBytes: 16, blockBytes: 64 },
  { name: 'sha1', tag: 'SHA1', aliases: ['SHA-1'], digestBytes: 20, blockBytes: 64 },
  { name: 'sha224', tag: 'SHA224', aliases: ['SHA2-224'], digestBytes: 28, blockBytes: 64 },
  { name: 'sha256', tag: 'SHA256', aliases: ['SHA2-256'], digestBytes: 32, blockBytes: 64 },
  { name: 'sha384', tag: 'SHA384', aliases: ['SHA2-384'], digestBytes: 48, blockBytes: 128 },
  { name: 'sha512', tag: 'SHA512', aliases: ['SHA2-512'], digestBytes: 64, blockBytes: 128 },
];

/** By name, tag or alias, in any case. */
export function findAlgorithm(name: string): AlgorithmSpec | undefined {
  const wanted = name.toLowerCase();
  return ALGORITHMS.find((spec) =>
    [spec.name, spec.tag, ...spec.aliases].some((known) => known.toLowerCase() === wanted),
  );
}

export function getAlgorithm(name: string): AlgorithmSpec {
  const spec = findAlgorithm(name);
  if (spec) return spec;
  throw new DigestdError('ERR_DIGESTD_UNKNOWN_ALGORITHM', `Unknown digest algorithm "${name}"`);
}
