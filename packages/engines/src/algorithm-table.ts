export interface AlgorithmSpec {
  /** The one spelling that the protocol and stored files use. */
  readonly name: string;
  /** For a name with a length or a seed, such as `blake2b-128`: the table's row, which engines list. */
  readonly base?: AlgorithmSpec;
  /** As in a BSD-style checksum line: `SHA256 (file) = …`. */
  readonly tag: string;
  /** OpenSSL 3's own name comes first, where it differs from the tag. */
  readonly aliases: readonly string[];
  /** For an XOF, the length that it gives unless asked for another. */
  readonly digestBytes: number;
  readonly blockBytes: number;
  /** `default` or `legacy`. Empty for a digest that an engine or a user's provider has brought. */
  readonly provider: string;
  /** Approved, and so in the `fips` provider too. */
  readonly fips?: boolean;
  /** A longer output starts with the shorter one, so the length may be chosen at the end. */
  readonly xof?: boolean;
  /** Other lengths exist, named by this stem and their bits: `BLAKE2b-128`. */
  readonly stem?: string;
  readonly keyBytes?: readonly [min: number, max: number];
  /** It takes a seed of this width, which its name then carries: `xxh64-seed42`. */
  readonly seedBits?: number;
  readonly seed?: bigint;
  /** Finds accidents at best: unfit for HMAC, key derivation and signatures. */
  readonly checksum?: boolean;
  readonly nid?: number;
  readonly oid?: string;
  /** The NID of the RSA signature that uses this digest. */
  readonly signatureNid?: number;
  /** Its name in the `micalg` of S/MIME (RFC 8551, section 3.5.3.2). */
  readonly micalg?: string;
}

const NIST = '2.16.840.1.101.3.4.2';
const RSADSI = '1.2.840.113549.2';
const KUDELSKI = '1.3.6.1.4.1.1722.12.2';

function row(
  tag: string,
  digestBytes: number,
  blockBytes: number,
  aliases: string,
  rest?: Partial<AlgorithmSpec>,
): AlgorithmSpec {
  return {
    name: tag.toLowerCase(),
    tag,
    aliases: aliases ? aliases.split(' ') : [],
    digestBytes,
    blockBytes,
    provider: 'default',
    ...rest,
  };
}

// biome-ignore format: a row reads best on two lines
export const ALGORITHMS: readonly AlgorithmSpec[] = [
  row('MD2', 16, 16, 'RSA-MD2 md2WithRSAEncryption',
    { provider: 'legacy', nid: 3, signatureNid: 7, oid: `${RSADSI}.2` }),
  row('MD4', 16, 64, 'RSA-MD4 md4WithRSAEncryption',
    { provider: 'legacy', nid: 257, signatureNid: 396, oid: `${RSADSI}.4` }),
  row('MD5', 16, 64, 'SSL3-MD5 RSA-MD5 md5WithRSAEncryption',
    { nid: 4, signatureNid: 8, oid: `${RSADSI}.5`, micalg: 'md5' }),
  row('MD5-SHA1', 36, 64, '',
    { nid: 114, signatureNid: 114 }),
  row('MDC2', 16, 8, 'MDC-2 RSA-MDC2 mdc2WithRSA',
    { provider: 'legacy', nid: 95, signatureNid: 96, oid: '2.5.8.3.101' }),
  row('RMD160', 20, 64, 'RIPEMD-160 RIPEMD RSA-RIPEMD160 ripemd160WithRSA',
    { name: 'ripemd160', nid: 117, signatureNid: 119, oid: '1.3.36.3.2.1' }),
  row('SHA1', 20, 64, 'SHA-1 SSL3-SHA1 RSA-SHA1 RSA-SHA1-2 sha1WithRSAEncryption',
    { fips: true, nid: 64, signatureNid: 65, oid: '1.3.14.3.2.26', micalg: 'sha-1' }),
  row('SHA224', 28, 64, 'SHA2-224 SHA-224 RSA-SHA224 sha224WithRSAEncryption',
    { fips: true, nid: 675, signatureNid: 671, oid: `${NIST}.4`, micalg: 'sha-224' }),
  row('SHA256', 32, 64, 'SHA2-256 SHA-256 RSA-SHA256 sha256WithRSAEncryption',
    { fips: true, nid: 672, signatureNid: 668, oid: `${NIST}.1`, micalg: 'sha-256' }),
  row('SHA256-192', 24, 64, 'SHA2-256/192 SHA-256/192'),
  row('SHA384', 48, 128, 'SHA2-384 SHA-384 RSA-SHA384 sha384WithRSAEncryption',
    { fips: true, nid: 673, signatureNid: 669, oid: `${NIST}.2`, micalg: 'sha-384' }),
  row('SHA512', 64, 128, 'SHA2-512 SHA-512 RSA-SHA512 sha512WithRSAEncryption',
    { fips: true, nid: 674, signatureNid: 670, oid: `${NIST}.3`, micalg: 'sha-512' }),
  row('SHA512-224', 28, 128, 'SHA2-512/224 SHA-512/224 SHA512/224 SHA512t224 RSA-SHA512/224 sha512-224WithRSAEncryption',
    { fips: true, nid: 1094, signatureNid: 1145, oid: `${NIST}.5` }),
  row('SHA512-256', 32, 128, 'SHA2-512/256 SHA-512/256 SHA512/256 SHA512t256 RSA-SHA512/256 sha512-256WithRSAEncryption',
    { fips: true, nid: 1095, signatureNid: 1146, oid: `${NIST}.6` }),
  row('SHA3-224', 28, 144, 'RSA-SHA3-224 id-rsassa-pkcs1-v1_5-with-sha3-224',
    { fips: true, nid: 1096, signatureNid: 1116, oid: `${NIST}.7` }),
  row('SHA3-256', 32, 136, 'RSA-SHA3-256 id-rsassa-pkcs1-v1_5-with-sha3-256',
    { fips: true, nid: 1097, signatureNid: 1117, oid: `${NIST}.8` }),
  row('SHA3-384', 48, 104, 'RSA-SHA3-384 id-rsassa-pkcs1-v1_5-with-sha3-384',
    { fips: true, nid: 1098, signatureNid: 1118, oid: `${NIST}.9` }),
  row('SHA3-512', 64, 72, 'RSA-SHA3-512 id-rsassa-pkcs1-v1_5-with-sha3-512',
    { fips: true, nid: 1099, signatureNid: 1119, oid: `${NIST}.10` }),
  row('SHAKE128', 16, 168, 'SHAKE-128',
    { fips: true, xof: true, stem: 'SHAKE128', nid: 1100, oid: `${NIST}.11` }),
  row('SHAKE256', 32, 136, 'SHAKE-256',
    { fips: true, xof: true, stem: 'SHAKE256', nid: 1101, oid: `${NIST}.12` }),
  row('KECCAK-224', 28, 144, 'KECCAK224'),
  row('KECCAK-256', 32, 136, 'KECCAK256'),
  row('KECCAK-384', 48, 104, 'KECCAK384'),
  row('KECCAK-512', 64, 72, 'KECCAK512'),
  row('SM3', 32, 64, 'RSA-SM3 sm3WithRSAEncryption',
    { nid: 1143, signatureNid: 1144, oid: '1.2.156.10197.1.401' }),
  row('WHIRLPOOL', 64, 64, '',
    { provider: 'legacy', nid: 804, oid: '1.0.10118.3.0.55' }),
  row('BLAKE2b', 64, 128, 'BLAKE2B-512',
    { name: 'blake2b512', stem: 'BLAKE2b', keyBytes: [1, 64], nid: 1056, oid: `${KUDELSKI}.1.16` }),
  row('BLAKE2s', 32, 64, 'BLAKE2S-256',
    { name: 'blake2s256', stem: 'BLAKE2s', keyBytes: [1, 32], nid: 1057, oid: `${KUDELSKI}.2.8` }),
  row('BLAKE3', 32, 64, '',
    { xof: true, stem: 'BLAKE3', keyBytes: [32, 32] }),
  row('CRC32', 4, 1, 'CRC-32', { checksum: true }),
  row('CRC32C', 4, 1, 'CRC-32C', { checksum: true }),
  row('CRC64NVME', 8, 1, 'CRC64/NVME CRC-64/NVME CRC64-NVME', { checksum: true }),
  row('XXH32', 4, 16, 'XXHASH32', { checksum: true, seedBits: 32 }),
  row('XXH64', 8, 32, 'XXHASH64', { checksum: true, seedBits: 64 }),
  row('XXH3', 8, 64, 'XXHASH3 XXH3-64', { checksum: true, seedBits: 64 }),
  row('XXH128', 16, 64, 'XXHASH128 XXH3-128', { checksum: true, seedBits: 64 }),
  row('NULL', 0, 1, '', { checksum: true }),
];
