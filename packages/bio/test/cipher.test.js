import { createCipheriv } from 'node:crypto';
import test from 'ava';
import { CipherContext } from 'digestd';
import { CipherBio, MemoryBio, NonBlockingTestBio, NullBio } from 'digestd/bio';
import { seededBytes } from '#testing';
import { chainOf, coded, readAll } from './helpers/bio.js';

const plain = seededBytes(100);
const key = seededBytes(32, 'key');
const CBC = { name: 'aes-256-cbc', key, iv: seededBytes(16) };
const GCM = { name: 'aes-256-gcm', key, iv: seededBytes(12), trailingTagBytes: 16 };
const CHACHA = { ...GCM, name: 'chacha20-poly1305' };

const filter = ({ name, ...options }, direction) => new CipherBio(name, { direction, ...options });

function sealed({ name, iv, trailingTagBytes }) {
  const cipher = createCipheriv(name, key, iv);
  const parts = [cipher.update(plain), cipher.final()];
  return Buffer.concat(trailingTagBytes ? [...parts, cipher.getAuthTag()] : parts);
}

const WAYS = {
  reading: (bio, input) => readAll(chainOf(bio, new NonBlockingTestBio(1), MemoryBio.from(input))),
  async writing(bio, input) {
    const memory = new MemoryBio();
    chainOf(bio, new NonBlockingTestBio(2), memory);
    await bio.writeAll(input);
    await bio.end();
    return memory.getBuffer();
  },
};

for (const [way, pass] of Object.entries(WAYS)) {
  for (const cipher of [CBC, GCM, CHACHA]) {
    test(`${cipher.name}, ${way}: both directions match node:crypto`, async (t) => {
      t.deepEqual(await pass(filter(cipher, 'encrypt'), plain), sealed(cipher));
      const bio = filter(cipher, 'decrypt');
      t.is(bio.status, 'running');
      t.deepEqual(await pass(bio, sealed(cipher)), plain);
      t.is(bio.status, 'ok');
    });

    test(`${cipher.name}, ${way}: input cut off at any length fails, and stays failed`, async (t) => {
      for (let length = 0; length < sealed(cipher).length; length++) {
        const bio = filter(cipher, 'decrypt');
        const error = await t.throwsAsync(pass(bio, sealed(cipher).subarray(0, length)));
        t.regex(error.code, /_(PARTIAL_BLOCK|BAD_PADDING|BAD_TAG|TRUNCATED)$/);
        t.is(bio.status, 'failed');
        t.false(await bio.eof());
        await t.throwsAsync(bio.read(), { is: error });
        await t.throwsAsync(bio.flush(), { is: error });
      }
    });
  }

  test(`${way}: a change to any byte fails an AEAD cipher`, async (t) => {
    for (let at = 0; at < sealed(GCM).length; at++) {
      const damaged = sealed(GCM);
      damaged[at] ^= 1;
      await t.throwsAsync(pass(filter(GCM, 'decrypt'), damaged), coded('BAD_TAG'));
    }
  });
}

test('a tag and associated data can go through the context, which outlives free', async (t) => {
  const context = new CipherContext(GCM.name, { direction: 'encrypt', key, iv: GCM.iv }).addAad(
    'head',
  );
  const writer = new CipherBio(context);
  const text = await WAYS.writing(writer, plain);
  await writer.free();
  const reader = () => filter({ ...GCM, trailingTagBytes: undefined }, 'decrypt');
  const tagged = reader();
  tagged.context.addAad('head').setTag(context.getTag());
  t.deepEqual(await WAYS.reading(tagged, text), plain);
  await t.throwsAsync(WAYS.reading(reader(), text), coded('INVALID_STATE', /setTag/));
});

test('flush ends the message once, and reset starts another', async (t) => {
  const memory = new MemoryBio();
  const chain = filter(CBC, 'encrypt').push(memory);
  for (const _ of ['first', 'second']) {
    await chain.write(plain);
    await t.throwsAsync(chain.read(), coded('INVALID_STATE'));
    await t.throwsAsync(chain.seek(0), coded('UNSUPPORTED'));
    await chain.flush();
    await chain.flush();
    await t.throwsAsync(chain.write(plain), coded('BIO_CLOSED'));
    t.deepEqual(memory.getBuffer(), sealed(CBC));
    await chain.reset();
  }
});

test('reset does not let an AEAD cipher use its nonce twice', async (t) => {
  const chain = filter(GCM, 'encrypt').push(new NullBio());
  await chain.write(plain);
  await t.throwsAsync(chain.reset(), coded('INVALID_ARGUMENT'));
  chain.context.reset({ iv: seededBytes(12, 'new') });
  await chain.reset();
  t.is(await chain.write(plain), plain.length);
});

test('flush does not end a message that is being read', async (t) => {
  const chain = filter(CBC, 'decrypt').push(MemoryBio.from(sealed(CBC)));
  const first = await chain.read(1, { partial: true });
  await chain.flush();
  t.deepEqual(Buffer.concat([first, await readAll(chain)]), plain);
});
