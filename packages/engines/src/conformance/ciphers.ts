import { createHash, verify } from 'node:crypto';
import type { CipherParams, Engine, EngineKey } from '#engines';
import { lazy } from '#system';
import { type Check, expect, expectBytes, sampleBytes } from './support.js';

const cipherModule = lazy<typeof import('#engines/ciphers')>('#engines/ciphers', () =>
  require('#engines/ciphers'),
);

/** `oracle` is one of our engines that has the cipher, or the engine itself if none does. */
export function cipherChecks(engine: Engine, name: string, oracle: Engine): Check[] {
  const spec = cipherModule().getCipher(name);
  const tagBytes = spec.tagLengths?.[0];
  const keying = { key: sampleBytes(spec.keyBytes, 1), iv: sampleBytes(spec.ivBytes, 2), tagBytes };

  function run(
    on: Engine,
    direction: CipherParams['direction'],
    pieces: readonly Uint8Array[],
    tag?: Uint8Array,
  ) {
    const key = Uint8Array.from(keying.key);
    const cipher = on.createCipher!(name, { ...keying, key, direction });
    key.fill(0);
    if (tagBytes) cipher.addAad!(sampleBytes(13, 3));
    const outputs = pieces.map((piece) => {
      const lent = Uint8Array.from(piece);
      const output = cipher.update(lent);
      expectBytes(lent, piece, 'the input after update');
      lent.fill(0);
      return output;
    });
    const end = cipher.final(tag);
    cipher.dispose?.();
    return { output: Buffer.concat([...outputs, end.output]), tag: end.tag };
  }

  function checkPieces(): void {
    for (const blocks of [0, 1, 2, 17, 67]) {
      const message = sampleBytes(blocks * spec.blockBytes, blocks);
      const { output, tag } = run(oracle, 'encrypt', [message]);
      const cut = (blocks >> 1) * spec.blockBytes;
      const halves = (bytes: Buffer) => [bytes.subarray(0, cut), bytes.subarray(cut)];
      const encrypted = run(engine, 'encrypt', halves(message));
      expectBytes(encrypted.output, output, `encrypting ${message.length} bytes`);
      if (tag) expectBytes(encrypted.tag!, tag, `the tag of ${message.length} bytes`);
      const decrypted = run(engine, 'decrypt', halves(output), tag).output;
      expectBytes(decrypted, message, `decrypting ${message.length} bytes`);
    }
  }

  return [
    [`${name} gives the known answer`, () => cipherModule().testCipher(engine, spec)],
    [`${name} takes input in pieces, both ways`, checkPieces],
  ];
}

export function randomCheck(engine: Engine): Check {
  return [
    'random bytes have the length asked for, and do not repeat',
    () => {
      cipherModule().testRandom(engine);
      for (const length of [0, 1, 33, 100]) {
        const { length: found } = engine.randomBytes!(length);
        expect(found === length, `asked for ${length} random bytes, got ${found}`);
      }
    },
  ];
}

export function agreementCheck(engine: Engine, name: string): Check {
  return [`${name} agrees on its peer's secret`, () => cipherModule().testAgreement(engine, name)];
}

async function checkSignature(key: EngineKey): Promise<void> {
  const message = sampleBytes(100, 4);
  const isEdDsa = key.publicKey.asymmetricKeyType?.startsWith('ed');
  const signature = isEdDsa
    ? await key.signDigest(message, { digest: 'null' })
    : await key.signDigest(createHash('sha256').update(message).digest(), { digest: 'sha256' });
  const holds = verify(isEdDsa ? null : 'sha256', message, key.publicKey, signature);
  expect(holds, 'the signature does not verify');
}

async function checkSecret(key: EngineKey): Promise<void> {
  expect(key.deriveSecret !== undefined, 'the key lacks deriveSecret');
  const { peer, secret } = cipherModule().challengeFor(key.publicKey);
  expectBytes(await key.deriveSecret!(peer), secret, 'the shared secret');
}

/** A device may let a key only sign or only agree, so the caller says which to try. */
export function keyCheck(engine: Engine, name: string, position: number, agrees: boolean): Check {
  // The name stays out of the title, since it may hold a PIN.
  return [
    `key ${position} ${agrees ? "agrees on its peer's secret" : 'signs what its public key verifies'}`,
    async () => {
      expect(engine.loadPrivateKey !== undefined, 'the engine lacks loadPrivateKey');
      const key = await engine.loadPrivateKey!(name);
      try {
        await (agrees ? checkSecret(key) : checkSignature(key));
      } finally {
        key.dispose?.();
      }
    },
  ];
}
