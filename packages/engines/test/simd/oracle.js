import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { blake3 } from '@noble/hashes/blake3.js';
import { keccak_224, keccak_256, keccak_384, keccak_512 } from '@noble/hashes/sha3.js';
import { xxh3, xxh32, xxh64 } from '@node-rs/xxhash';
import { legacyEngine } from '#engines/legacy';

/** The textbook CRC, a byte at a time, on the two halves of a 64-bit register. */
function tableCrc(polynomial, digestBytes) {
  const table = Array.from({ length: 256 }, (_, byte) => {
    let crc = BigInt(byte);
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? polynomial : 0n);
    return [Number(crc >> 32n) | 0, Number(crc & 0xffffffffn) | 0];
  });
  return (data) => {
    let high = digestBytes === 8 ? -1 : 0;
    let low = -1;
    for (const byte of data) {
      const entry = table[(low ^ byte) & 0xff];
      low = ((low >>> 8) | (high << 24)) ^ entry[1];
      high = (high >>> 8) ^ entry[0];
    }
    const digest = Buffer.alloc(8);
    digest.writeInt32BE(~high, 0);
    digest.writeInt32BE(~low, 4);
    return digest.subarray(-digestBytes);
  };
}

const XXHASHES = {
  xxh32: [8, (data, seed) => xxh32(data, Number(seed))],
  xxh64: [16, xxh64],
  xxh3: [16, xxh3.xxh64],
  xxh128: [32, xxh3.xxh128],
};

export function xxhashHex(algorithm, data, seed = 0n) {
  const [digits, hash] = XXHASHES[algorithm];
  return hash(data, seed).toString(16).padStart(digits, '0');
}

/** algorithms.test.js holds these to nettle and rhash. */
function inJavaScript(algorithm) {
  return (data) => {
    const digest = legacyEngine.createDigest(algorithm);
    digest.update(data);
    return digest.final();
  };
}

const BEYOND_NODE = {
  md4: inJavaScript('md4'),
  whirlpool: inJavaScript('whirlpool'),
  'sha256-192': (data) => createHash('sha256').update(data).digest().subarray(0, 24),
  'keccak-224': keccak_224,
  'keccak-256': keccak_256,
  'keccak-384': keccak_384,
  'keccak-512': keccak_512,
  blake3: (data, dkLen) => blake3(data, { dkLen }),
  crc32: (data) => Buffer.from(crc32(data).toString(16).padStart(8, '0'), 'hex'),
  crc32c: tableCrc(0x82f63b78n, 4),
  crc64nvme: tableCrc(0x9a6c9329ac4bc9b5n, 8),
};

export function expectedHex(algorithm, data, outputLength) {
  const [name, seed = 0] = algorithm.split('-seed');
  if (name in XXHASHES) return xxhashHex(name, data, BigInt(seed));
  const other = BEYOND_NODE[algorithm];
  if (other) return Buffer.from(other(data, outputLength)).toString('hex');
  return createHash(algorithm, { outputLength }).update(data).digest('hex');
}

/** Every length to past two of the longest blocks, then the edges of BLAKE3's chunks and subtrees. */
export const EDGE_LENGTHS = [
  ...Array.from({ length: 345 }, (_, length) => length),
  ...[1, 2, 3, 4, 8, 17, 32].flatMap((chunks) => [-1, 0, 1].map((step) => chunks * 1024 + step)),
  513 * 1024 + 5,
];
