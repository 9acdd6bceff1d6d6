import type * as Blake2 from '@noble/hashes/blake2.js';
import type * as Blake3 from '@noble/hashes/blake3.js';
import type * as Legacy from '@noble/hashes/legacy.js';
import type * as Sha2 from '@noble/hashes/sha2.js';
import type * as Sha3 from '@noble/hashes/sha3.js';
import {
  type AlgorithmSpec,
  checkState,
  type DigestParams,
  type DigestState,
  type Engine,
  type EngineDigest,
  getAlgorithm,
  withCiphers,
} from '#engines';
import { DigestdError, lazy } from '#system';

/** The protected members of noble's `HashMD`. The known-answer test notices if they change. */
export interface MerkleDamgard {
  readonly isLE: boolean;
  readonly buffer: Uint8Array;
  length: number;
  pos: number;
  get(): number[] | Int32Array;
  /** MD5 and SHA-1 have `set`, and SHA-2 has `S`. */
  set?(...words: number[]): void;
  readonly S?: Int32Array;
}

function readState(hash: MerkleDamgard): DigestState {
  const words = hash.get();
  const chain = new Uint8Array(words.length * 4);
  const view = new DataView(chain.buffer);
  for (const [index, word] of words.entries()) view.setInt32(index * 4, word, hash.isLE);
  return { bytesHashed: hash.length, chain, pending: hash.buffer.slice(0, hash.pos) };
}

function writeState(spec: AlgorithmSpec, hash: MerkleDamgard, state: DigestState): void {
  const words = hash.get();
  checkState(spec, state, words.length * 4);
  const view = new DataView(state.chain.buffer, state.chain.byteOffset);
  const chain = Array.from(words, (_, index) => view.getInt32(index * 4, hash.isLE));
  if (hash.S) hash.S.set(chain);
  else if (hash.set) hash.set(...chain);
  else throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', 'This release of noble hides its state');
  hash.buffer.set(state.pending);
  hash.pos = state.pending.length;
  hash.length = state.bytesHashed;
}

const legacy = lazy<typeof Legacy>('@noble/hashes/legacy.js', () =>
  require('@noble/hashes/legacy.js'),
);
const sha2 = lazy<typeof Sha2>('@noble/hashes/sha2.js', () => require('@noble/hashes/sha2.js'));
const sha3 = lazy<typeof Sha3>('@noble/hashes/sha3.js', () => require('@noble/hashes/sha3.js'));
const blake2 = lazy<typeof Blake2>('@noble/hashes/blake2.js', () =>
  require('@noble/hashes/blake2.js'),
);
const blake3 = lazy<typeof Blake3>('@noble/hashes/blake3.js', () =>
  require('@noble/hashes/blake3.js'),
);

interface NobleHash {
  update(data: Uint8Array): unknown;
  digest(): Uint8Array;
  xof?(bytes: number): Uint8Array;
  clone(): NobleHash;
  destroy(): void;
}

type Factories = Record<string, (params: DigestParams) => NobleHash>;

function blake2Options({ outputBytes, key, salt, personalization }: DigestParams) {
  return { ...(outputBytes && { dkLen: outputBytes }), key, salt, personalization };
}

const RESUMABLE: Factories = {
  md5: () => legacy().md5.create(),
  sha1: () => legacy().sha1.create(),
  sha224: () => sha2().sha224.create(),
  sha256: () => sha2().sha256.create(),
  'sha256-192': () => sha2().sha256.create(),
  sha384: () => sha2().sha384.create(),
  sha512: () => sha2().sha512.create(),
  'sha512-224': () => sha2().sha512_224.create(),
  'sha512-256': () => sha2().sha512_256.create(),
};

const FACTORIES: Factories = {
  ...RESUMABLE,
  ripemd160: () => legacy().ripemd160.create(),
  'sha3-224': () => sha3().sha3_224.create(),
  'sha3-256': () => sha3().sha3_256.create(),
  'sha3-384': () => sha3().sha3_384.create(),
  'sha3-512': () => sha3().sha3_512.create(),
  shake128: () => sha3().shake128.create(),
  shake256: () => sha3().shake256.create(),
  'keccak-224': () => sha3().keccak_224.create(),
  'keccak-256': () => sha3().keccak_256.create(),
  'keccak-384': () => sha3().keccak_384.create(),
  'keccak-512': () => sha3().keccak_512.create(),
  blake2b512: (params) => blake2().blake2b.create(blake2Options(params)),
  blake2s256: (params) => blake2().blake2s.create(blake2Options(params)),
  blake3: ({ key, context }) =>
    blake3().blake3.create(context === undefined ? { key } : { context: Buffer.from(context) }),
};

function wrap(algorithm: string, hash: NobleHash): EngineDigest {
  const digest: EngineDigest = {
    update: (data) => void hash.update(data),
    final(outputBytes) {
      const output = outputBytes === undefined ? hash.digest() : hash.xof!(outputBytes);
      hash.destroy();
      return algorithm === 'sha256-192' ? output.slice(0, 24) : output;
    },
    copy: () => wrap(algorithm, hash.clone()),
    dispose: () => hash.destroy(),
  };
  if (algorithm in RESUMABLE) {
    digest.exportState = () => readState(hash as unknown as MerkleDamgard);
  }
  return digest;
}

export const nobleEngine = withCiphers<Engine>({
  id: 'noble',
  description: 'The noble libraries, in plain JavaScript',
  digests: Object.keys(FACTORIES),
  resumableDigests: Object.keys(RESUMABLE),
  acceptsParams: (algorithm) => algorithm.startsWith('blake'),
  createDigest: (algorithm, params = {}) => wrap(algorithm, FACTORIES[algorithm]!(params)),
  importDigest(algorithm, state) {
    const hash = RESUMABLE[algorithm]!({});
    writeState(getAlgorithm(algorithm), hash as unknown as MerkleDamgard, state);
    return wrap(algorithm, hash);
  },
});
