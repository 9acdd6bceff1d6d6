import type { AlgorithmSpec } from './algorithm-table.js';
import type { Engine } from './engine.js';
import { digestWhole } from './method.js';

/** Each algorithm's digest of "1234567890" twenty times over, in base64. */
const KNOWN_ANSWERS: Readonly<Record<string, string>> = {
  md2: 'en1slMOL46BIyFqKP/vSOA==',
  md4: 'AIspd0aDehzCZ9ilDncEvA==',
  whirlpool:
    '57P4AFCXUtbckX2W/sIVM3x4GZh8EX91MXEwFI9Chn1B2pzrkhmQ14jK+M2yTiMewmzZ07mqbdz1jM5zYZGGBA==',
  md5: 'i+LOdL9fuDyfORyLLD31vQ==',
  'md5-sha1': 'i+LOdL9fuDyfORyLLD31vchTFmwuRH3gAB1nF9lwWgR2QoGi',
  ripemd160: 'kAC85RiLqTgEICOWjvqoHnEexbE=',
  sha1: 'yFMWbC5EfeAAHWcX2XBaBHZCgaI=',
  sha224: 'LTrLdYZ3M0DWHgjLYj2GW/Fv9oAw0/ED6S7b2g==',
  sha256: 'xkauCTRdHauNneCUSUYSR5Am+iXJ79uEbh08a8vHYUU=',
  sha384: 'x3BuAdn9MWWLEbnzsx7X22LszbMOB+t3O/QpsJj6DNBl/N56UCrBofJO3J+EeIwx',
  sha512:
    'WEitlXNcD1r1tfqJmGeJmtNr7f50Pgd/fn9URijNXW5Q4bDysxcMuroCp6B0E9lJiA90SiUiZ3UuNdS+tdfmbg==',
  'sha512-224': 'sdz1bvuwwnFRe5YzVtw5i11MTIcPqqvgLdMGoA==',
  'sha512-256': '52nsIcV7Qof6xbR+TjNfpgN/SUApD52ZjxtJDQ2d0M4=',
  'sha3-224': 'jLIazu9pEiJVdCgXM0moamF6qp+e5bEW9ymMPw==',
  'sha3-256': 'rceenCMFDqxPnXYbCK2RjYnyAxVJe4IyxAaJ0vy9y0A=',
  'sha3-384': 'JZkIuMxR8LPzRhwN5baZHKkjI+CaCAn2BLIqyCqJLDxmHE9bD2NrOzM6w6mvZt2B',
  'sha3-512':
    '3+0k/sHf1Sj+2jNFXOsgUaQ2ffD3ahqRo9D61/QDoe5NQsey+AiNZ0sWS3XkXvfDfPCqGczEeHlJVvCsRbPg7g==',
  shake128: '3sCaRviByBp469HW1KU/3g==',
  shake256: 'U8Pm/a2xU3v1Y8TUUB401fAzmoP08IOlOcfVKP/A9/0=',
  sm3: '1wCBLVz6IRUVqCqXlPQyrdseT6/xHWIOcPBlNi0HRl8=',
  blake2b512:
    '/zMayGaOOM9aSCZVGkUTfk6pUw5P1/Bw16ATl73KF4ewf3d8LSAtIMcmB4l2ztRnbaAAetWDMSxLH7hl+QHLvQ==',
  blake2s256: 'ckiL+zarnyBU8un53LeILSJxhQLM9U+poLk+Zm1GReY=',
  'keccak-224': 'oh9QvkjzfoBROqgyXIpagay8RgZJPR1wmathaA==',
  'keccak-256': 'PuprLM2Y9lxC0SHLg5SnAfRdBw28Xl6QqAIbH88yqYA=',
  'keccak-384': 'ujeT+IRv0P6sZe4S6WgbTzmMXvX621DeKFEvU0JosqqXc5C+KkyZ0O2uIHPprL43',
  'keccak-512':
    'JXE8o0K5yhk+/x1sk8eLGxFQHvtmoxhnVmnQCH+Wpg/LkXljv/qzozn/XPmFi6WKYWRY9TqiFcDKnXraHfLgUg==',
  blake3: 'orXg3uB0VRI8AVyt7j4IB2q88g7SmOOTclDfk5nUQcc=',
  crc32: 'dNXfJw==',
  crc32c: '1lYraA==',
  crc64nvme: 'FBfH772dBa0=',
  'sha256-192': 'xkauCTRdHauNneCUSUYSR5Am+iXJ79uE',
  xxh32: 'VOQ+GQ==',
  xxh64: 'dh159byozIU=',
  xxh3: 'hXnVcwVdI6Y=',
  xxh128: 'ZOT3GHYwIuUiOtDnKfCrSQ==',
  mdc2: 'UMY7H3TyVGDJkfbgU7VeTQ==',
  null: '',
};

/** The ways to a digest. Each is tested before its own first use. */
export type DigestAbility = 'digest' | 'many' | 'resume';

// Longer than any block, and cut inside one.
const MESSAGE = '1234567890'.repeat(20);
const CUT = 171;
// Enough to fill the widest register.
const MANY = 32;

function answersOf(engine: Engine, spec: AlgorithmSpec, ability: DigestAbility): Uint8Array[] {
  const message = Buffer.from(MESSAGE);
  if (ability === 'many') {
    const all = engine.digestMany!(spec.name, Array(MANY).fill(message));
    const at = (index: number) => index * spec.digestBytes;
    return Array.from({ length: MANY }, (_, i) => all.subarray(at(i), at(i + 1)));
  }
  const digest = engine.createDigest!(spec.name);
  digest.update(message.subarray(0, CUT));
  if (ability === 'resume') {
    const resumed = engine.importDigest!(spec.name, digest.exportState!());
    digest.dispose?.();
    return [digestWhole(resumed, message.subarray(CUT))];
  }
  const streamed = digestWhole(digest, message.subarray(CUT));
  return engine.digestOnce ? [streamed, engine.digestOnce(spec.name, message)] : [streamed];
}

/** Throws unless the engine gives the known digest. A user's own algorithm has none to compare. */
export function testKnownAnswer(
  engine: Engine,
  spec: AlgorithmSpec,
  ability: DigestAbility = 'digest',
): void {
  const answers = answersOf(engine, spec, ability).map((answer) => Buffer.from(answer));
  const known = Object.hasOwn(KNOWN_ANSWERS, spec.name) ? KNOWN_ANSWERS[spec.name] : undefined;
  const expected = known === undefined ? answers[0]! : Buffer.from(known, 'base64');
  if (answers.some((answer) => answer.length !== spec.digestBytes || !answer.equals(expected))) {
    throw new Error('it gave a wrong answer');
  }
}
