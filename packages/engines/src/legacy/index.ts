import {
  checkState,
  type DigestState,
  type Engine,
  type EngineDigest,
  firstXxhashState,
  getAlgorithm,
  withCiphers,
} from '#engines';
import { BlockDigest, type BlockHash } from './block-digest.js';
import { crc32, crc32c, crc64nvme, nullDigest } from './crc.js';
import { md2 } from './md2.js';
import { md4 } from './md4.js';
import { mdc2, mdc2WithOneBit } from './mdc2.js';
import { whirlpool } from './whirlpool.js';
import { Xxh3Digest } from './xxh3.js';
import { xxh32, xxh64 } from './xxhash.js';

const HASHES: Readonly<Record<string, BlockHash>> = {
  md2,
  md4,
  mdc2,
  whirlpool,
  crc32,
  crc32c,
  crc64nvme,
  xxh32,
  xxh64,
  null: nullDigest,
};
const NAMES = [...Object.keys(HASHES), 'xxh3', 'xxh128'];

function importDigest(algorithm: string, state: DigestState): EngineDigest {
  const [spec, hash] = [getAlgorithm(algorithm), HASHES[algorithm]];
  if (!hash) return new Xxh3Digest(spec, state);
  checkState(spec, state, hash.initialChain.length);
  return new BlockDigest(spec, hash, state);
}

export const legacyEngine = withCiphers<Engine>({
  id: 'legacy',
  description: 'Old algorithms and checksums that Node lacks, in plain JavaScript',
  digests: NAMES,
  resumableDigests: NAMES,
  acceptsParams: (algorithm) => /^(mdc2|xxh)/.test(algorithm),
  createDigest(algorithm, params) {
    const spec = getAlgorithm(algorithm);
    if (spec.seedBits) return importDigest(algorithm, firstXxhashState(algorithm, params?.seed));
    return new BlockDigest(spec, params?.padType === 2 ? mdc2WithOneBit : HASHES[algorithm]!);
  },
  importDigest,
});
