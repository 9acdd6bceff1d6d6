import { DigestdError, suggest } from '#system';

export type BlockMode = 'ecb' | 'cbc' | 'ctr' | 'ofb' | 'cfb' | 'cfb1' | 'cfb8';

export type CipherMode = BlockMode | 'gcm' | 'poly1305';

export type ByteRange = readonly [least: number, most: number];

export interface CipherSpec {
  /** The one spelling that engines use, which is also that of `openssl enc`. */
  readonly name: string;
  readonly aliases: readonly string[];
  readonly family: 'aes' | 'chacha20' | 'blowfish' | 'des';
  readonly mode: CipherMode;
  readonly keyBytes: number;
  /** For a cipher that takes keys of other lengths too. */
  readonly keyRange?: ByteRange;
  readonly ivBytes: number;
  readonly ivRange?: ByteRange;
  /** What input is padded to: 1 in the modes that take any length. */
  readonly blockBytes: number;
  /** The tag lengths of an AEAD cipher, the usual one first. */
  readonly tagLengths?: readonly number[];
  readonly provider: 'default' | 'legacy';
  /** Whether the `fips` provider offers it. */
  readonly approved: boolean;
}

type Family = Pick<CipherSpec, 'family' | 'keyBytes' | 'keyRange' | 'provider' | 'approved'>;

function inModes(
  prefix: string,
  family: Family,
  widthBytes: number,
  modes: readonly BlockMode[],
  aliases: Partial<Record<BlockMode, readonly string[]>>,
): CipherSpec[] {
  return modes.map((mode) => ({
    ...family,
    name: `${prefix}-${mode}`,
    aliases: aliases[mode] ?? [],
    mode,
    ivBytes: mode === 'ecb' ? 0 : widthBytes,
    blockBytes: mode === 'ecb' || mode === 'cbc' ? widthBytes : 1,
  }));
}

const WHOLE_BLOCK_MODES = ['ecb', 'cbc', 'cfb', 'ofb'] as const;
const DES_MODES = [...WHOLE_BLOCK_MODES, 'cfb1', 'cfb8'] as const;

// FIPS 197; the modes are in SP 800-38A and, with GCM's tag lengths, in SP 800-38D.
function aes(bits: number): CipherSpec[] {
  const family: Family = { family: 'aes', keyBytes: bits / 8, provider: 'default', approved: true };
  return [
    ...inModes(`aes-${bits}`, family, 16, [...DES_MODES, 'ctr'], { cbc: [`aes${bits}`] }),
    {
      ...family,
      name: `aes-${bits}-gcm`,
      aliases: [`id-aes${bits}-GCM`],
      mode: 'gcm',
      ivBytes: 12,
      ivRange: [8, 128],
      blockBytes: 1,
      tagLengths: [16, 15, 14, 13, 12, 8, 4],
    },
  ];
}

const LEGACY = { provider: 'legacy', approved: false } as const;

export const CIPHERS: readonly CipherSpec[] = [
  ...[128, 192, 256].flatMap(aes),
  // RFC 8439
  {
    name: 'chacha20-poly1305',
    aliases: [],
    family: 'chacha20',
    mode: 'poly1305',
    keyBytes: 32,
    ivBytes: 12,
    blockBytes: 1,
    tagLengths: [16],
    provider: 'default',
    approved: false,
  },
  ...inModes(
    'bf',
    { ...LEGACY, family: 'blowfish', keyBytes: 16, keyRange: [1, 72] },
    8,
    WHOLE_BLOCK_MODES,
    { cbc: ['bf', 'blowfish'], cfb: ['bf-cfb64'], ofb: ['bf-ofb64'] },
  ),
  // FIPS 46-3
  ...inModes('des', { ...LEGACY, family: 'des', keyBytes: 8 }, 8, DES_MODES, { cbc: ['des'] }),
  ...inModes('des-ede', { ...LEGACY, family: 'des', keyBytes: 16 }, 8, WHOLE_BLOCK_MODES, {
    ecb: ['des-ede'],
  }),
  ...inModes('des-ede3', { ...LEGACY, family: 'des', keyBytes: 24 }, 8, DES_MODES, {
    ecb: ['des-ede3'],
    cbc: ['des3'],
  }),
];

const BY_NAME = new Map(
  CIPHERS.flatMap((spec) => [spec.name, ...spec.aliases].map((name) => [name.toLowerCase(), spec])),
);

/** By name or alias, in any case. */
export function findCipher(name: string): CipherSpec | undefined {
  return BY_NAME.get(String(name).toLowerCase());
}

export function getCipher(name: string): CipherSpec {
  const spec = findCipher(name);
  if (spec) return spec;
  const message = `Unknown cipher ${JSON.stringify(name)}.${suggest(String(name), BY_NAME.keys())}`;
  throw new DigestdError('ERR_DIGESTD_UNKNOWN_ALGORITHM', message);
}

export function badTag(): DigestdError {
  return new DigestdError(
    'ERR_DIGESTD_BAD_TAG',
    'The authentication tag does not fit: the key or IV is wrong, or the data was changed',
  );
}
