import { createHash } from 'node:crypto';
import type { CipherAbilities, CipherParams } from '#engines';
import { DigestdError, hasCode } from '#system';
import type { CipherSpec } from './table.js';

/** The start of the SHA-256 of what OpenSSL 3.0 makes of the message below, tag included. */
const ANSWERS: Readonly<Record<string, string>> = {
  'aes-128-ecb': 'a903bb5fc30b2e5a',
  'aes-128-cbc': '213f29565c0e9a5a',
  'aes-128-cfb': 'a389cbb5e2fa4d0f',
  'aes-128-ofb': '4da4ad2d0cb37fc2',
  'aes-128-cfb1': '4105c723cab3673d',
  'aes-128-cfb8': 'c2ce6b0d7d81ed37',
  'aes-128-ctr': 'bb2d22dfa4b71c5e',
  'aes-128-gcm': '45feb1d1ea80ca3a',
  'aes-192-ecb': 'e404668b1380bf1c',
  'aes-192-cbc': '4028d887e5e86091',
  'aes-192-cfb': '934aa2c213a1f52d',
  'aes-192-ofb': '5419f01fa7c4609b',
  'aes-192-cfb1': '6eb9539965c96ad1',
  'aes-192-cfb8': '38fa985b51421ca0',
  'aes-192-ctr': 'd2f509cf713dfb12',
  'aes-192-gcm': 'a00b0b2872a910fe',
  'aes-256-ecb': '61c1389b4d3262ea',
  'aes-256-cbc': '42d7a165620fda8e',
  'aes-256-cfb': 'b4fb08a01c2b804d',
  'aes-256-ofb': '50a862e7dc37719d',
  'aes-256-cfb1': 'c5ab6769843e75c9',
  'aes-256-cfb8': '979bedd47656627a',
  'aes-256-ctr': '9fae48313d64ab13',
  'aes-256-gcm': '938958793fbd8e5a',
  'chacha20-poly1305': '575376db757bfa5c',
  'bf-ecb': 'f4e8f53434108e7d',
  'bf-cbc': '24c022b6346c93a9',
  'bf-cfb': '1003601051f879ce',
  'bf-ofb': '84c8d4a5270bf707',
  'des-ecb': '9059f0ae4b00cb87',
  'des-cbc': '5d0098a34cb03bd6',
  'des-cfb': '328abc920ef9c477',
  'des-ofb': '20bb404246565ec0',
  'des-cfb1': 'c34eaaabc030c10b',
  'des-cfb8': 'd5dd23f760ddd01f',
  'des-ede-ecb': '23798b4a4edcde2d',
  'des-ede-cbc': 'c5a9417a55fd380e',
  'des-ede-cfb': '24263cb6706c9ab3',
  'des-ede-ofb': 'd43294bf0802af41',
  'des-ede3-ecb': '269b56e66d4344a9',
  'des-ede3-cbc': '8e883d480a4960db',
  'des-ede3-cfb': '2fc0467e637845f1',
  'des-ede3-ofb': 'cf41968b9d2a05f4',
  'des-ede3-cfb1': '1a4677f78530bea4',
  'des-ede3-cfb8': 'e72f35495a9d9828',
};

function pattern(length: number, first: number): Buffer {
  return Buffer.from(Array.from({ length }, (_, index) => first + 7 * index));
}

/** Throws unless the engine encrypts as OpenSSL does, decrypts again, and refuses a wrong tag. */
export function testCipher(engine: CipherAbilities, spec: CipherSpec): void {
  const tagBytes = spec.tagLengths?.[0];
  const message = pattern(48, 3);
  const fail = (fault: string) =>
    new DigestdError('ERR_DIGESTD_SELF_TEST', `${spec.name} ${fault} in its known-answer test`);

  function run(direction: CipherParams['direction'], input: Buffer, tag?: Uint8Array) {
    const [key, iv] = [pattern(spec.keyBytes, 1), pattern(spec.ivBytes, 2)];
    const cipher = engine.createCipher!(spec.name, { direction, key, iv, tagBytes });
    try {
      if (tagBytes) cipher.addAad!(pattern(20, 4));
      const parts = [cipher.update(input.subarray(0, 16)), cipher.update(input.subarray(16))];
      const end = cipher.final(tag);
      return { output: Buffer.concat([...parts, end.output]), tag: end.tag ?? new Uint8Array(0) };
    } finally {
      cipher.dispose?.();
    }
  }

  const { output, tag } = run('encrypt', message);
  const answer = createHash('sha256').update(output).update(tag).digest('hex').slice(0, 16);
  if (answer !== ANSWERS[spec.name]) throw fail('encrypted wrongly');
  const decrypted = run('decrypt', output, tagBytes ? tag : undefined).output;
  if (!decrypted.equals(message)) throw fail('decrypted wrongly');
  if (!tagBytes) return;
  try {
    run('decrypt', output, new Uint8Array(tagBytes));
  } catch (error) {
    if (hasCode(error, 'ERR_DIGESTD_BAD_TAG')) return;
    throw error;
  }
  throw fail('took a wrong tag');
}

/** Catches a source that is stuck or cut short. No quick test can show that bytes are random. */
export function testRandom(engine: CipherAbilities): void {
  const [first, second] = [engine.randomBytes!(32), engine.randomBytes!(32)];
  if (first.length !== 32 || second.length !== 32 || Buffer.compare(first, second) === 0) {
    throw new DigestdError('ERR_DIGESTD_SELF_TEST', 'Its random bytes repeat, or are too few');
  }
}
