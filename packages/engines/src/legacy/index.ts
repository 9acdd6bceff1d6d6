import { checkState, type Engine, getAlgorithm, withCiphers } from '#engines';
import { BlockDigest, type BlockHash } from './block-digest.js';
import { crc32, crc32c, crc64nvme, nullDigest } from './crc.js';
import { md2 } from './md2.js';
import { md4 } from './md4.js';
import { mdc2, mdc2WithOneBit } from './mdc2.js';
import { whirlpool } from './whirlpool.js';

const HASHES: Readonly<Record<string, BlockHash>> = {
  md2,
  md4,
  mdc2,
  whirlpool,
  crc32,
  crc32c,
  crc64nvme,
  null: nullDigest,
};

export const legacyEngine = withCiphers<Engine>({
  id: 'legacy',
  description: 'Old algorithms and checksums that Node lacks, in plain JavaScript',
  digests: Object.keys(HASHES),
  resumableDigests: Object.keys(HASHES),
  acceptsParams: (algorithm) => algorithm === 'mdc2',
  createDigest(algorithm, params) {
    const hash = params?.padType === 2 ? mdc2WithOneBit : HASHES[algorithm]!;
    return new BlockDigest(getAlgorithm(algorithm), hash);
  },
  importDigest(algorithm, state) {
    const [spec, hash] = [getAlgorithm(algorithm), HASHES[algorithm]!];
    checkState(spec, state, hash.initialChain.length);
    return new BlockDigest(spec, hash, state);
  },
});
